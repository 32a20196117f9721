"""Decodes a file's bytes: as Unicode if they are, and otherwise by a guess at the code page."""

import codecs
import re
from itertools import islice

from problems.errors import InputError
from problems.shop.faults import Place, quoted, warn

BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
WORD = re.compile(rb"[\x40-\x7e\x80-\xff]+")
#: Characters beyond ASCII that any language's text may have.
SIGNS = "°µ€§±×–—‘’“”„«»…·®™Øø№\xa0"
#: By language, its letters beyond ASCII.
WESTERN = ("äöüßé", "àâçéèêëîïôœùûü", "áéíñóúüºª", "áàâãçéêíóôõúºª", "àèéìòù", "åäöé", "æøåé")
#: By code page, the languages that it is used for.
LATIN = {
    "cp1252": WESTERN,
    "cp1250": ("ąćęłńóśźż", "áčďéěíňóřšťúůýž", "áäčďéíľĺňóôŕšťúýž", "áéíóöőúüű", "ăâîşţ", "čćđšž"),
    "cp1254": ("çğıİöşüâ",),
    "cp1257": ("ąčęėįšųūž", "āčēģīķļņšūž", "äõöüšž"),
    "cp850": WESTERN,
    "mac_roman": WESTERN,
}
#: By code page: the pattern of a word, and the script's most frequent letters, which make up
#: half of most texts.
ALPHABETS = {
    "cp1251": ("[А-ЯЁЄІЇҐ]*[а-яёєіїґ]*", "оеаинтсрвлк"),
    "cp1253": ("[Ά-Ϋ]+|.{1,3}|(?=.*[Ά-Ώά-ίό-ώ])[Ά-Ϋ]*[ά-ρσ-ώ]*ς?", "αοιετσνηρπκςάέόίή"),
    "cp1255": ("[אבגדהוזחטיכלמנסעפצקרשת]*[ךםןףץ]?", "יוהלמארתבש"),
}
#: Korean's byte pairs lie within Chinese's. These syllables make up most of a Korean text, and a
#: tenth of a Chinese one that is read as Korean.
FREQUENT_HANGUL = (
    "가각간감강개거건검게격결경계고공과관광교구국군그금급기김나남납내너년노는니다단달당대더"
    "도동드들디라락랑래량러레렉력로록롤료류르를리린릴립링마막만망매머메면명모목몰무문물미민"
    "밀바박반발방배버번베변보복볼본봉부분브블비사산삭상새생서선설성세센소속송수순스습시식신"
    "실심아안압앙어업에엔여연열영오온완외요용우운원위유은을음의이인일입자작장재저적전절점접"
    "정제조종주중즈지직진질차착처척천철체초축출충치침카커컨케코크키타탈탭터테통트특틀티팅파"
    "판퍼펌평포표품프플피핀하학한할합항해행형호화환회후"
)
#: By code page: the byte pairs of common characters, and how many a text must have.
COMMON_BYTE_PAIRS = {
    "cp932": (rb"[\x81-\x83\x88-\x98][\x40-\xfc]", 2),
    "cp949": (rb"[\xb0-\xc8][\xa1-\xfe]", 2),
    "gb18030": (rb"[\xa1-\xa3\xb0-\xd7][\xa1-\xfe]", 2),
    "cp950": (rb"[\xa1-\xc6][\x40-\xfe]", 2),
}
CANDIDATES = [*COMMON_BYTE_PAIRS, *ALPHABETS, "cp1256", "cp874"]


def decode(data: bytes, place: Place, code_page: str | None = None) -> str:
    """The text of a file. What is not Unicode is read in `code_page`, or in a guessed one."""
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
        sample = quoted(_non_ascii_words(data)[0].decode(code_page, errors="replace"))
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
    words = _non_ascii_words(data)
    return 2 * sum(map(_is_utf8, words)) <= len(words)


def _is_utf8(data: bytes) -> bool:
    try:
        data.decode()
    except UnicodeDecodeError:
        return False
    return True


def _marked_encoding(data: bytes) -> str | None:
    """The encoding that a byte-order mark or a pattern of zero bytes shows, if any."""
    for mark, encoding in BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero half of each digit, separator and Latin letter.
    even, odd = data[0:2000:2].count(0), data[1:2000:2].count(0)
    if max(even, odd) > len(data[:2000]) / 8 + 4 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _non_ascii_words(data: bytes) -> list[bytes]:
    """The first distinct words that are not plain ASCII."""
    lines = islice((line for line in data.splitlines() if not line.isascii()), 2000)
    words = (word[:200] for line in lines for word in WORD.findall(line[:10_000]))
    return list(dict.fromkeys(word for word in words if not word.isascii()))[:500]


def guess_code_page(data: bytes) -> str:
    """The code page that most plausibly spells the words that are not ASCII.

    A shop's files hold a few names among many numbers, which is too little for letter statistics.
    So the guess first asks which code page spells the names in one language's alphabet, and leaves
    the rest to charset-normalizer.
    """
    words = _non_ascii_words(data)
    sample = b" ".join(words)
    for page, alphabets in LATIN.items():
        if _spells_latin(sample.decode(page, errors="replace"), alphabets):
            return page
    shares = {page: _frequent_letter_share(words, page) for page in ALPHABETS}
    if max(shares.values()) >= 0.4:
        return max(shares, key=shares.__getitem__)
    for page in ("cp1252", "cp1250"):
        if _is_mostly_latin(sample.decode(page, errors="replace")):
            return page
    for page, (pair, least) in COMMON_BYTE_PAIRS.items():
        rest, count = re.subn(pair, b"", sample)
        if page == "cp949" and not _spells_korean(sample.decode(page, errors="replace")):
            continue
        if rest.isascii() and count >= least:
            return page

    from charset_normalizer import from_bytes

    best = from_bytes(b" ".join([sample] * 8), cp_isolation=CANDIDATES).best()
    return best.encoding if best else "cp1252"


def _spells_latin(text: str, alphabets: tuple[str, ...]) -> bool:
    """Whether the text looks like words of one of these languages."""
    if re.search(r"[^\x00-\x7f]{4}", text) or re.search(r"[a-z][À-Þ][a-z]", text):
        return False
    if re.search(r"[A-Za-z][–—“”„…·®™°§±×€][a-z]", text):
        return False
    if text.strip(SIGNS + " ") and not re.search("[A-Za-z]", text) and len(text) > 2:
        return False
    letters = {char for char in text if not char.isascii()} - set(SIGNS.replace("ø", ""))
    return any(letters <= set(alphabet + alphabet.upper()) for alphabet in alphabets)


def _spells_korean(text: str) -> bool:
    letters = [char for char in text if not char.isascii()]
    return 3 * sum(letter in FREQUENT_HANGUL for letter in letters) >= 2 * len(letters)


def _is_mostly_latin(text: str) -> bool:
    non_ascii = [char for char in text if not char.isascii()]
    return 2 * len(non_ascii) < len(text) and all(c.isalpha() or c in SIGNS for c in non_ascii)


def _frequent_letter_share(words: list[bytes], page: str) -> float:
    """The share of the words' letters that are frequent in the script, or 0 for other scripts."""
    shape, frequent = ALPHABETS[page]
    texts = [word.decode(page, errors="replace").strip(SIGNS + "_") for word in words]
    if 10 * sum(not re.fullmatch(shape, text) for text in texts) > len(texts):
        return 0.0
    letters = "".join(texts).lower()
    return sum(letter in frequent for letter in letters) / max(len(letters), 1)
