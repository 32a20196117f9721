"""The one place where files are opened and their bytes become text."""

import codecs
import stat
from pathlib import Path

from problems.errors import InputError
from problems.shop import limits
from problems.shop.faults import Place, printable, quoted, warn

BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)


def read_bytes(path: Path) -> bytes:
    name = printable(str(path))
    try:
        status = path.stat()
        if stat.S_ISDIR(status.st_mode):
            raise InputError(f"{name} is a folder, not a file.")
        if status.st_size <= limits.FILE_BYTES:
            with path.open("rb") as file:  # A pipe or a device tells no size.
                data = file.read() if status.st_size else file.read(limits.FILE_BYTES + 1)
            if len(data) <= limits.FILE_BYTES:
                return data
    except OSError as error:
        raise InputError(f"{name} cannot be read: {error.strerror}.") from None
    raise InputError(f"{name} is larger than the limit of {limits.FILE_BYTES // 10**6} MB.")


def decode(data: bytes, place: Place) -> str:
    encoding = _declared_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"{place}, line {line}: not valid {encoding} text.") from None
    return text.lstrip("\ufeff").rstrip("\x1a")


def _declared_encoding(data: bytes) -> str | None:
    for mark, encoding in BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    return None
