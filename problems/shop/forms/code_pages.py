"""A guess at the code page of a file that is not Unicode.

A shop's files hold a few names among many numbers, which is too little for statistics on
letters. So the guess first asks which code page spells the names in one language's alphabet, and
leaves the rest to charset-normalizer.
"""

import re
from itertools import islice

WORD = re.compile(rb"[\x40-\x7e\x80-\xff]+")
SIGNS = "°µ€§±×–—‘’“”„«»…·®™Øø№\xa0"
WESTERN = ("äöüßé", "àâçéèêëîïôœùûü", "áéíñóúüºª", "áàâãçéêíóôõúºª", "àèéìòù", "åäöé", "æøåé")
LATIN = {
    "cp1252": WESTERN,
    "cp1250": ("ąćęłńóśźż", "áčďéěíňóřšťúůýž", "áäčďéíľĺňóôŕšťúýž", "áéíóöőúüű", "ăâîşţ", "čćđšž"),
    "cp1254": ("çğıİöşüâ",),
    "cp1257": ("ąčęėįšųūž", "āčēģīķļņšūž", "äõöüšž"),
    "cp850": WESTERN,
    "mac_roman": WESTERN,
}
#: A word of the script, and its most frequent letters, which make up half of most texts.
ALPHABETS = {
    "cp1251": ("[А-ЯЁЄІЇҐ]*[а-яёєіїґ]*", "оеаинтсрвлк"),
    "cp1253": ("[Ά-Ϋ]+|.{1,3}|(?=.*[Ά-Ώά-ίό-ώ])[Ά-Ϋ]*[ά-ρσ-ώ]*ς?", "αοιετσνηρπκςάέόίή"),
    "cp1255": ("[אבגדהוזחטיכלמנסעפצקרשת]*[ךםןףץ]?", "יוהלמארתבש"),
}
#: The byte pairs of everyday characters. Korean's lie within Chinese's, so it needs more of them.
EVERYDAY_PAIRS = {
    "cp932": (rb"[\x81-\x83\x88-\x98][\x40-\xfc]", 2),
    "cp949": (rb"[\xb0-\xc8][\xa1-\xfe]", 4),
    "gb18030": (rb"[\xa1-\xa3\xb0-\xd7][\xa1-\xfe]", 2),
    "cp950": (rb"[\xa1-\xc6][\x40-\xfe]", 2),
}
CANDIDATES = [*EVERYDAY_PAIRS, *ALPHABETS, "cp1256", "cp874"]


def foreign_words(data: bytes) -> list[bytes]:
    """The first distinct words that are not plain ASCII."""
    lines = islice((line for line in data.splitlines() if not line.isascii()), 2000)
    words = (word[:200] for line in lines for word in WORD.findall(line[:10_000]))
    return list(dict.fromkeys(word for word in words if not word.isascii()))[:500]


def guess_code_page(data: bytes) -> str:
    words = foreign_words(data)
    sample = b" ".join(words)
    for page, alphabets in LATIN.items():
        if _spells_latin(sample.decode(page, errors="replace"), alphabets):
            return page
    shares = {page: _share(words, page) for page in ALPHABETS}
    if max(shares.values()) >= 0.4:
        return max(shares, key=shares.__getitem__)
    for page in ("cp1252", "cp1250"):
        if _is_mostly_latin(sample.decode(page, errors="replace")):
            return page
    for page, (pair, least) in EVERYDAY_PAIRS.items():
        rest, count = re.subn(pair, b"", sample)
        if rest.isascii() and count >= least:
            return page

    from charset_normalizer import from_bytes

    best = from_bytes(b" ".join([sample] * 8), cp_isolation=CANDIDATES).best()
    return best.encoding if best else "cp1252"


def _spells_latin(text: str, alphabets: tuple[str, ...]) -> bool:
    if re.search(r"[^\x00-\x7f]{4}", text) or re.search(r"[a-z][À-Þ][a-z]", text):
        return False
    if re.search(r"[A-Za-z][–—“”„…·®™°§±×€][a-z]", text):
        return False
    if text.strip(SIGNS + " ") and not re.search("[A-Za-z]", text) and len(text) > 2:
        return False
    letters = {char for char in text if not char.isascii()} - set(SIGNS.replace("ø", ""))
    return any(letters <= set(alphabet + alphabet.upper()) for alphabet in alphabets)


def _is_mostly_latin(text: str) -> bool:
    foreign = [char for char in text if not char.isascii()]
    return 2 * len(foreign) < len(text) and all(c.isalpha() or c in SIGNS for c in foreign)


def _share(words: list[bytes], page: str) -> float:
    """How much of the words is the script's most frequent letters; 0 if they are not its words."""
    shape, frequent = ALPHABETS[page]
    texts = [word.decode(page, errors="replace").strip(SIGNS + "_") for word in words]
    if 10 * sum(not re.fullmatch(shape, text) for text in texts) > len(texts):
        return 0.0
    letters = "".join(texts).lower()
    return sum(letter in frequent for letter in letters) / max(len(letters), 1)
