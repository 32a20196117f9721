"""A folder on a disk or in an object store."""

import contextlib
import functools
import os
import re
import secrets
import tempfile
from collections.abc import Callable, Iterator
from io import BytesIO
from pathlib import Path
from typing import IO, Any

from islands.runs.locations import (
    encoded,
    is_uri,
    joined,
    public,
    shown,
    split_name,
    split_store,
    with_default,
)
from islands.runs.outages import (
    FileInUseError,
    OutageError,
    Result,
    Retries,
    StorageError,
    cause_of,
    is_network_fault,
)
from problems.errors import InputError
from problems.files import IN_USE, when_released

Content = bytes | Callable[[IO[bytes]], object]
#: Ends the name of a local file until it is completely written.
PARTIAL_SUFFIX = ".part"
#: Arrow repeats a request to Google's store for this long, as it does for S3. By default that
#: takes 15 minutes, in which Ctrl-C is not heard.
GCS_RETRY_SECONDS = 5
#: What the Finder and the Explorer put into folders. No listing has these.
_SYSTEM_FILE = re.compile(r"\.DS_Store|\._.*|desktop\.ini|Thumbs\.db")


class Folder:
    """Lists, reads and writes the files under a path or a URI.

    File names are relative and use `/`. Reading a missing file raises FileNotFoundError, and any
    other failure StorageError, after `retries` if it may pass. `local` is the absolute path, or
    None in an object store.
    """

    def __init__(self, location: str | os.PathLike[str]) -> None:
        self.location = os.fspath(location)
        self.local: Path | None = None
        if is_uri(self.location):
            self._store, self._root = _open_store(self.location)
            if self._store.type_name == "local":
                self.local = Path(self._root)
        else:
            self.local = Path(self.location).expanduser().absolute()
        self.retries = _retries_for(str(self.local or self.location))

    @staticmethod
    def known_to_work(address: str) -> "Folder":
        """A folder that another process has written to, so that any fault is an outage."""

        def attempt() -> Folder:
            try:
                return Folder(address)
            except InputError as error:  # a client may ask its store something as it starts
                raise OutageError(str(error)) from None

        retries = _retries_for(address)
        retries.trust_store()
        return retries.call(attempt, writing=False)

    def __str__(self) -> str:
        """The location for messages, without a URI's credentials and options."""
        return shown(self.location)

    @property
    def public(self) -> str:
        """The location for a printed command: it leads to the same store, without credentials."""
        return f"./{self.location}" if self.location.startswith("-") else public(self.location)

    @property
    def place(self) -> Path | str:
        """The location for a caller's code: its path, or its URI without credentials."""
        return self.local or self.public

    @property
    def address(self) -> str:
        """The location for another process: absolute, and with any credentials."""
        return self.location if self.local is None else str(self.local)

    def child(self, name: str) -> "Folder":
        return Folder(joined(self.location, name))

    def names(self, inside: str = "") -> list[str]:
        """The sorted names in the folder or in a subfolder; none if it does not exist."""

        def attempt() -> list[str]:
            if self.local is not None:
                path = self.local / inside
                return [entry.name for entry in path.iterdir()] if path.exists() else []
            from pyarrow import fs

            selector = fs.FileSelector(self._remote(inside), allow_not_found=True)
            return [entry.base_name for entry in self._store.get_file_info(selector)]

        names = self._do("list", inside, attempt)
        return sorted(name for name in names if not _SYSTEM_FILE.fullmatch(name))

    def read(self, name: str) -> bytes:
        def attempt() -> bytes | None:
            with contextlib.suppress(FileNotFoundError, NotADirectoryError):
                if self.local is not None:
                    return when_released((self.local / name).read_bytes)
                return self._download(self._remote(name))
            return None

        if (content := self._do("read", name, attempt)) is None:
            raise FileNotFoundError(f"{self}/{name}")
        return content

    def write(self, name: str, content: Content) -> None:
        """Replace a file with these bytes, or with what this function writes.

        On a disk that is atomic. In a store it need not be: on Azure the file is empty meanwhile,
        and stays so if the writer is killed.
        """
        fill = content if callable(content) else lambda sink: sink.write(content)
        if self.local is not None:
            self._do("write", name, functools.partial(_replace, self.local / name, fill))
            return
        buffer = BytesIO()  # closing a stream after an error would publish a part
        fill(buffer)

        def upload() -> None:
            with self._store.open_output_stream(self._remote(name), compression=None) as sink:
                sink.write(buffer.getbuffer())

        self._do("write", name, upload)

    def remove(self, name: str) -> None:
        def attempt() -> None:
            with contextlib.suppress(FileNotFoundError, NotADirectoryError):
                if self.local is not None:
                    _when_unused((self.local / name).unlink, self.local / name)
                else:
                    self._store.delete_file(self._remote(name))

        self._do("remove", name, attempt)

    def discard(self, name: str) -> None:
        """Remove a file that is no longer needed, unless another program has it open."""
        with contextlib.suppress(FileInUseError):
            self.remove(name)

    def _remote(self, name: str) -> str:
        return f"{self._root.rstrip('/')}/{name}".rstrip("/")

    def _download(self, path: str) -> bytes:
        while True:
            with self._store.open_input_file(path) as source:
                content = bytes(source.read())
            # Arrow gets the size first, so a file that has grown since is cut off: read again.
            if self._store.get_file_info(path).size == len(content):
                return content

    def _do(self, action: str, name: str, operation: Callable[[], Result]) -> Result:
        """Do an operation, with retries, and turn its failure into a StorageError.

        Any fault of a store may pass: even a refusal does, once a key has been renewed.
        """
        failure = f"cannot {action} {f'{self}/{name}'.rstrip('/')}"
        faults: tuple[type[Exception], ...] = (OSError,)
        if self.local is None:
            from pyarrow import ArrowException

            faults += (ArrowException,)

        def attempt() -> Result:
            try:
                return operation()
            except faults as error:
                passes = self.local is None or is_network_fault(error)
                kind = OutageError if passes else StorageError
                raise kind(f"{failure}: {cause_of(error)}.") from None

        return self.retries.call(attempt, writing=action in ("write", "remove"))


@contextlib.contextmanager
def downloaded(source: Any) -> Iterator[Any]:
    """A temporary copy of the file at a URI, or any other source as it is.

    An error in the block names the URI, and not the copy.
    """
    if not (isinstance(source, str) and is_uri(source)):
        yield source
        return
    parent, name = split_name(source)
    try:
        content = Folder(parent).read(name)
    except FileNotFoundError:
        raise InputError(
            f"there is no file {shown(source)}. A shop in a store must be one file, not a folder."
        ) from None
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        (copy := Path(scratch, Path(name).name)).write_bytes(content)
        try:
            yield str(copy)
        except InputError as error:
            error.args = (str(error).replace(str(copy), shown(source)),)
            raise


def _retries_for(address: str) -> Retries:
    return Retries(split_store(address)[0] if is_uri(address) else address)


def _open_store(uri: str) -> tuple[Any, str]:
    """The file system behind a URI, and the path within it."""
    from pyarrow import ArrowException

    # An S3 client asks for its bucket's region, which would fail in an outage. So one is shared.
    store_uri, path = split_store(uri) if uri.lower().startswith("s3:") else (uri, "")
    if uri.lower().startswith(("gs:", "gcs:")):
        store_uri = with_default(uri, "retry_limit_seconds", GCS_RETRY_SECONDS)
    try:
        store, root = _file_system(encoded(store_uri))
    except (ArrowException, OSError, ValueError, ImportError) as error:
        cause = str(error).replace(encoded(store_uri), shown(uri))
        raise InputError(f"{shown(uri)}: this location cannot be used: {cause}") from None
    return store, root + path


@functools.lru_cache(maxsize=16)
def _file_system(uri: str) -> tuple[Any, str]:
    from pyarrow import fs

    store, root = fs.FileSystem.from_uri(uri)
    return store, root


def _replace(path: Path, fill: Callable[[IO[bytes]], object]) -> None:
    """Write a temporary file, flush it to the disk, and rename it to `path`."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.{secrets.token_hex(4)}{PARTIAL_SUFFIX}")
    try:
        with partial.open("wb") as sink:
            fill(sink)
            sink.flush()
            os.fsync(sink.fileno())
        _when_unused(lambda: partial.replace(path), path)
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()


def _when_unused(change: Callable[[], object], path: Path) -> None:
    """Replace or remove a file, and raise FileInUseError if that goes on being refused."""
    try:
        when_released(change)
    except PermissionError:
        if path.exists():
            raise FileInUseError(f"{path} {IN_USE}.") from None
        # What is held is the new file, and only a virus scanner knows of that. It will let go.
        raise OutageError(f"cannot write {path}: another program holds it.") from None
