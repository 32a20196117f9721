"""Standard streams whose loss ends no command, so that it never costs a run."""

import errno
import os
import sys
from pathlib import Path
from typing import Any, TextIO

#: How a stream says that nobody reads it any more: a closed pipe, on Windows too, or terminal.
_READER_GONE = (errno.EPIPE, errno.EINVAL, errno.EIO, errno.EBADF, errno.ECONNRESET)


class TolerantStream:
    """A text stream that drops what cannot be written. `fault` says why, if somebody wanted it."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        self.fault: OSError | None = None

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        try:
            self._stream.write(text)
        except OSError as error:
            self._note(error)
        return len(text)

    def flush(self) -> None:
        try:
            self._stream.flush()
        except OSError as error:
            self._note(error)

    def _note(self, error: OSError) -> None:
        if error.errno not in _READER_GONE:
            self.fault = error


def make_streams_tolerant() -> TolerantStream:
    """Replace standard output and standard error, and return the former."""
    output, errors = _tolerant(sys.stdout), _tolerant(sys.stderr)
    sys.stdout, sys.stderr = output, errors
    return output


def _tolerant(stream: Any) -> TolerantStream:
    if isinstance(stream, TolerantStream):
        return stream
    if stream is None:  # It was closed. This takes its descriptor, before a run's file does.
        stream = Path(os.devnull).open("w", encoding="utf-8")  # noqa: SIM115
        os.set_inheritable(stream.fileno(), True)
    if hasattr(stream, "reconfigure"):
        stream.reconfigure(errors="replace")  # a name in another script must not end a run
    return TolerantStream(stream)
