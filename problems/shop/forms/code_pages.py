"""A guess at the code page of a file that is not Unicode.

A shop's files hold a few names among many numbers, which is too little for statistics on
letters. So the guess first asks which code page spells the names in one language's alphabet, and
leaves the rest to charset-normalizer.
"""

import re
from itertools import islice

WORD = re.compile(rb"[\x41-\x7e\x80-\xff]+")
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
#: The most frequent letters, which make up well over half of any text in the script.
OTHER_SCRIPTS = {"cp1251": "оеаинтсрвлк", "cp1253": "αοιετσνηρπκςάέόίή"}
CANDIDATES = ["cp932", "gb18030", "cp949", "cp950", "cp1251", "cp1253", "cp1255", "cp1256", "cp874"]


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
    shares = {
        page: _share(sample.decode(page, errors="replace"), letters)
        for page, letters in OTHER_SCRIPTS.items()
    }
    if max(shares.values()) > 0.55:
        return max(shares, key=shares.__getitem__)
    if _is_mostly_latin(sample.decode("cp1252", errors="replace")):
        return "cp1252"

    from charset_normalizer import from_bytes

    best = from_bytes(b" ".join([sample] * 8), cp_isolation=CANDIDATES).best()
    return best.encoding if best else "cp1252"


def _spells_latin(text: str, alphabets: tuple[str, ...]) -> bool:
    if re.search(r"[^\x00-\x7f]{4}", text) or re.search(r"[a-z][À-Þ][a-z]", text):
        return False
    if re.search(r"[A-Za-z][–—“”„…·®™°§±×€][a-z]", text):
        return False
    letters = {char for char in text if not char.isascii()} - set(SIGNS.replace("ø", ""))
    return any(letters <= set(alphabet + alphabet.upper()) for alphabet in alphabets)


def _is_mostly_latin(text: str) -> bool:
    foreign = [char for char in text if not char.isascii()]
    return 2 * len(foreign) < len(text) and all(c.isalpha() or c in SIGNS for c in foreign)


def _share(text: str, letters: str) -> float:
    """How much of the text is these letters. Capitals inside words rule a code page out."""
    if any(a.islower() and b.isupper() for a, b in zip(text, text[1:], strict=False)):
        return 0.0
    foreign = [char for char in text.lower() if not char.isascii()]
    return sum(char in letters for char in foreign) / max(len(foreign), 1)
