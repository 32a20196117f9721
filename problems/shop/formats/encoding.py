"""Reads a file's bytes within the size limit, and decodes them."""

import re
import stat
from pathlib import Path
from typing import Any

from charset_normalizer import CharsetMatch, from_bytes
from charset_normalizer.utils import iana_name

from problems.errors import InputError, printable
from problems.shop import limits
from problems.shop.faults import Place, quoted, warn

UNICODE = ("utf_8", "utf_16", "utf_32", "utf_16_le", "utf_16_be")
#: Those in which Windows saves text, with the likelier first.
CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp1253", "gb18030", "cp932", "cp949", "cp950")


def read_bytes(path: Path) -> bytes:
    """The content of a file. An `InputError` if it cannot be read or is over the size limit."""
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
    except InputError:
        raise
    except OSError as error:
        hint = " If it is open in Excel, close it there." * isinstance(error, PermissionError)
        raise InputError(f"{name} cannot be read: {error.strerror}.{hint}") from None
    except ValueError:
        raise InputError(f"{name} is not a possible file name.") from None
    raise InputError(f"{name} is larger than the limit of {limits.FILE_BYTES // 10**6} MB.")


def best_match(data: bytes, code_page: str | None = None) -> CharsetMatch | None:
    """The bytes as UTF-8, or else in the encoding that garbles them least. None if all do."""
    allowed = [*UNICODE, *([code_page] if code_page else CODE_PAGES)]

    def rank(match: CharsetMatch) -> tuple[float, int]:
        # A table has too few words for the library's own ranking, which goes by language.
        is_utf8 = match.encoding == "utf_8" and b"\0" not in data[:100]
        return 0 if is_utf8 else match.chaos, min(map(allowed.index, match.could_be_from_charset))

    found = from_bytes(data, 20, cp_isolation=allowed, threshold=100, preemptive_behaviour=False)
    return min((match for match in found if rank(match)[0] < 1.5), key=rank, default=None)


def decode(data: bytes, place: Place, stated: str | None = None, guess: str | None = None) -> str:
    """The text of a file. What is not Unicode is read in the `stated` code page, or by a guess."""
    match = best_match(data, stated or guess)
    if match is None:
        raise InputError(f"{place}: this is not {stated or 'readable'} text. Save it as UTF-8.")
    if "\0" in (text := str(match).lstrip("\ufeff").rstrip("\x1a\0")):
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"{place}, line {line}: a zero byte, so this is damaged or is not text.")
    if match.encoding not in UNICODE and not stated:
        word = re.search(r"\w{0,30}[^\0-\x7f]\w*", text)
        cause = f"not UTF-8, so {quoted(word and word[0])} is spelt by a guess at its encoding."
        warn(place, None, f'{cause} If that is wrong, give the setting "encoding", like cp1250.')
    return text


def encoding_named(name: Any) -> str:
    """The library's name for the value of the setting `encoding`."""
    try:
        return iana_name(str(name).strip().replace(" ", "_"))
    except ValueError:
        cause = f"encoding must be one such as cp1252 or shift_jis, but is {quoted(name)}."
        raise InputError(cause) from None
