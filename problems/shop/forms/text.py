"""The one place where files are opened and their bytes become text."""

import codecs
import stat
from pathlib import Path

from problems.errors import InputError
from problems.shop import limits
from problems.shop.faults import Place, printable, quoted, warn
from problems.shop.forms.code_pages import foreign_words, guess_code_page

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
    except ValueError:
        raise InputError(f"{name} is not a possible file name.") from None
    raise InputError(f"{name} is larger than the limit of {limits.FILE_BYTES // 10**6} MB.")


def decode(data: bytes, place: Place, code_page: str | None = None) -> str:
    """The text of a file. `code_page` is for bytes that are not Unicode; without it, a guess."""
    encoding = _marked_encoding(data) or "utf-8"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        code_page = (code_page or guess_code_page(data)) if is_legacy(data) else None
        if code_page is None:
            line = data.count(b"\n", 0, error.start) + 1
            cause = f"not valid {encoding.upper()} text. Save the file as UTF-8."
            raise InputError(f"{place}, line {line}: {cause}") from None
        text = data.decode(code_page, errors="replace")
        sample = quoted(foreign_words(data)[0].decode(code_page, errors="replace"))
        cause = f"not UTF-8, so read as {code_page}. If {sample} is wrong, save it as UTF-8."
        warn(place, None, cause)
    if "\0" in text.rstrip("\0"):
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"{place}, line {line}: a zero byte, so this is damaged or is not text.")
    return text.lstrip("\ufeff").rstrip("\x1a\0")


def is_legacy(data: bytes) -> bool:
    """Whether the bytes are text in a code page, and not Unicode, whole or damaged."""
    if data.isascii() or _marked_encoding(data) or b"\0" in data or _is_utf8(data):
        return False
    words = foreign_words(data)
    return 2 * sum(map(_is_utf8, words)) <= len(words)


def _is_utf8(data: bytes) -> bool:
    try:
        data.decode()
    except UnicodeDecodeError:
        return False
    return True


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero half of each digit, separator and Latin letter.
    even, odd = data[0:2000:2].count(0), data[1:2000:2].count(0)
    if max(even, odd) > len(data[:2000]) / 8 + 4 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None
