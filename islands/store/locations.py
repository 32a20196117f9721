"""URIs as users write them, and as they may be shown: the keys in one must never be."""

import re
from urllib.parse import quote, unquote

#: A secret key often has a slash in it, which users do not encode. No bucket has a colon.
_KEYS = re.compile(r"^((?:s3|gs|gcs)://)([^/:@]*:[^@]*@(?:[^/@]*@)*)|^([^:/]+://)([^/]*@)", re.I)
#: The options that say where a store is. Any other might be a key.
_PUBLIC_OPTIONS = (
    *("region", "scheme", "endpoint_override", "allow_bucket_creation", "force_virtual_addressing"),
    *("tls_ca_file_path", "tls_ca_dir_path", "tls_verify_certificates", "anonymous", "project_id"),
    *("enable_tls", "credential_kind", "user", "replication"),
)


def is_uri(location: str) -> bool:
    return re.match(r"[a-zA-Z][a-zA-Z0-9+.-]+://", location) is not None


def slug(name: str, most: int) -> str:
    """A user's name as a part of a folder's."""
    return re.sub(r"[^\w.+-]+", "-", name).strip("-.")[:most] or "unnamed"


def shown(location: str) -> str:
    """For messages: without a URI's keys and options."""
    return public(location).partition("?")[0] if is_uri(location) else location


def public(location: str) -> str:
    """For commands: without keys, but with the options that lead to the same store."""
    if not is_uri(location):
        return location
    scheme, _, path, options = _parts(location)
    kept = [each for each in options.split("&") if each.partition("=")[0] in _PUBLIC_OPTIONS]
    return scheme + path + ("?" + "&".join(kept) if kept else "")


def joined(location: str, name: str) -> str:
    if not is_uri(location):
        return f"{location.rstrip('/')}/{name}"
    scheme, keys, path, options = _parts(location)
    return f"{scheme}{keys}{path.rstrip('/')}/{name}{'?' * bool(options)}{options}"


def encoded(uri: str) -> str:
    """As a strict parser wants it, whether or not its keys and path were percent-encoded."""
    scheme, keys, path, options = _parts(uri)
    keys = keys and quote(unquote(keys[:-1]), safe=":") + "@"
    return f"{scheme}{keys}{quote(unquote(path), safe='/:[]')}{'?' * bool(options)}{options}"


def _parts(uri: str) -> tuple[str, str, str, str]:
    """The scheme with its slashes, the keys with their @, the path, and the options."""
    match = _KEYS.match(uri)
    scheme, keys = filter(None, match.groups()) if match else (uri[: uri.index("://") + 3], "")
    path, _, options = uri[len(scheme + keys) :].partition("?")
    return scheme, keys, path, options
