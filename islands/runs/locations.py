"""Paths and URIs of run folders: joining, encoding, and hiding the credentials in them."""

import re
from urllib.parse import quote, unquote

#: Finds a URI's scheme and credentials.
#: A secret key often has a slash in it, which users do not encode. No bucket has a colon.
_CREDENTIALS = re.compile(
    r"^((?:s3|gs|gcs)://)([^/:@]*:[^@]*@(?:[^/@]*@)*)"
    r"|^(abfss?://)([^/:@]*:(?!\d+/)[^@]*@)"
    r"|^([^:/]+://)([^/]*@)",
    re.I,
)
#: In these, the name before the @ is a container, an account or a user, and part of the address.
_SCHEMES_WITH_A_NAME = ("abfs://", "abfss://", "hdfs://", "viewfs://")
#: The options that say where a store is. Any other might be a credential.
_PUBLIC_OPTIONS = (
    *("region", "scheme", "endpoint_override", "allow_bucket_creation", "force_virtual_addressing"),
    *("tls_ca_file_path", "tls_ca_dir_path", "tls_verify_certificates", "anonymous", "project_id"),
    *("enable_tls", "credential_kind", "user", "replication", "retry_limit_seconds"),
    *("blob_storage_authority", "dfs_storage_authority"),
)


def is_uri(location: str) -> bool:
    return re.match(r"[a-zA-Z][a-zA-Z0-9+.-]+://", location) is not None


def slug(name: str, most: int) -> str:
    """Make a name safe for use in a folder's name, with at most `most` characters."""
    return re.sub(r"[^\w.+-]+", "-", name).strip("-.")[:most] or "unnamed"


def shown(location: str) -> str:
    """The location for messages: without a URI's credentials and options."""
    return public(location).partition("?")[0] if is_uri(location) else location


def public(location: str) -> str:
    """The location for printed commands: without credentials, but leading to the same store."""
    if not is_uri(location):
        return location
    scheme, credentials, path, options = _parts(location)
    if credentials and scheme.lower() in _SCHEMES_WITH_A_NAME:
        path = f"{credentials[:-1].partition(':')[0]}@{path}"
    kept = [each for each in options.split("&") if each.partition("=")[0] in _PUBLIC_OPTIONS]
    return scheme + path + ("?" + "&".join(kept) if kept else "")


def joined(location: str, name: str) -> str:
    """The location of a subfolder. A URI keeps its credentials and options."""
    if not is_uri(location):
        return f"{location.rstrip('/')}/{name}"
    scheme, credentials, path, options = _parts(location)
    return f"{scheme}{credentials}{path.rstrip('/')}/{name}{'?' * bool(options)}{options}"


def split_name(uri: str) -> tuple[str, str]:
    """The URI of a file's folder, and the file's decoded name."""
    scheme, credentials, path, options = _parts(uri)
    parent, _, name = path.rpartition("/")
    return f"{scheme}{credentials}{parent}{'?' * bool(options)}{options}", unquote(name)


def with_default(uri: str, option: str, value: object) -> str:
    """The URI with this option, unless it has a value of its own for it."""
    options = _parts(uri)[3]
    if any(each.partition("=")[0] == option for each in options.split("&")):
        return uri
    return f"{uri.removesuffix('?')}{'&' if options else '?'}{option}={value}"


def split_store(uri: str) -> tuple[str, str]:
    """The URI of the bucket or host alone, and the decoded path below it, with its first slash."""
    scheme, credentials, path, options = _parts(uri)
    bucket, slash, below = path.partition("/")
    return f"{scheme}{credentials}{bucket}{'?' * bool(options)}{options}", slash + unquote(below)


def encoded(uri: str) -> str:
    """The URI with its credentials and path percent-encoded, whether or not they already were."""
    scheme, credentials, path, options = _parts(uri)
    credentials = credentials and quote(unquote(credentials[:-1]), safe=":") + "@"
    return f"{scheme}{credentials}{quote(unquote(path), safe='/:[]')}{'?' * bool(options)}{options}"


def _parts(uri: str) -> tuple[str, str, str, str]:
    """Split a URI: the scheme with its slashes, credentials with their @, path and options."""
    match = _CREDENTIALS.match(uri)
    scheme, credentials = (
        filter(None, match.groups()) if match else (uri[: uri.index("://") + 3], "")
    )
    path, _, options = uri[len(scheme + credentials) :].partition("?")
    return scheme, credentials, path, options
