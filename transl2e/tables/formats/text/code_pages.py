"""Guesses the legacy code page of some cells that are not ASCII."""

import codecs
import re

import charset_normalizer

_LATIN = ("cp1252", "cp1250", "cp1254", "cp1257", "mac-roman", "cp850")
"""The commonest first, since it wins a tie."""
_OTHERS = [
    *("cp1251", "cp1253", "cp1255", "cp1256", "cp874", "koi8_r", "cp866"),
    *("cp932", "cp949", "gb18030", "big5", "euc_jp"),
]
_ALPHABETS = [
    set(letters)
    for letters in (
        *("àâæçéèêëîïôœùûü", "äöüßé", "áéíñóúüºª", "áàâãçéêíóôõúºª", "àèéìòù", "åäöæøé"),
        *("áðéíóúýþæö", "àçéèíïòóúü", "äöõüšž", "ąćęłńóśźż", "áčďéěíňóřšťúůýž", "áäčďéíľňóôšťúýž"),
        *("áéíóöőúüű", "ăâîşţ", "čćđšž", "âçğıöşüi̇", "āčēģīķļņšūž", "ąčęėįšųūž"),
    )
]
_SIGNS = set("\xa0€£¥¢°±×÷µ²³½©®™§·•…–—‘’“”„«»´¿¡")
_WORD = re.compile(r"[^\W\d_²³¹¼½¾µ]+")
_SIGN_IN_A_WORD = re.compile(r"[^\W\d_][^\w\x00-\x7f\xa0’´][a-z]|[a-z][²³¹¼½¾][a-z]|[£¥¢][^\W\d_]")
_RUN = re.compile(rb"[\x80-\xff]{3}|[\x80-\xff]{2}[@-~][\x80-\xff]|(?:[\x81-\x9f][@-~]){3}")


def _is_odd(cell: str) -> bool:
    """Whether it has a rare sign, or a word that no language of the Latin alphabet could spell."""
    signs = {char for char in _WORD.sub("", cell) if not char.isascii()}
    if signs - _SIGNS or _SIGN_IN_A_WORD.search(cell):
        return True
    for word in _WORD.findall(cell):
        accented = {char for char in word.lower() if not char.isascii()}
        cased = word.isupper() or not any(c.isupper() for c in word[1:] if not c.isascii())
        if accented and not (cased and any(accented <= letters for letters in _ALPHABETS)):
            return True
    return False


def _doubts(cells: list[str], page: str) -> tuple[int, int]:
    """Odd cells, and then letters beyond one language's. cp1252 is too common to lose by those."""
    letters = {char for char in "".join(cells).lower() if char.isalpha() and not char.isascii()}
    foreign = 0 if page == "cp1252" else min(len(letters - alphabet) for alphabet in _ALPHABETS)
    # The DOS page makes a letter of nearly any byte, so one cell is no evidence for it.
    return sum(map(_is_odd, cells)) + (page == "cp850" and len(cells) == 1), foreign


def guess_code_page(cells: list[bytes]) -> str:
    """Byte statistics go wrong on a few accented names, so they are kept for other scripts."""
    if 2 * sum(bool(_RUN.search(cell)) for cell in cells) > len(cells):
        best = charset_normalizer.from_bytes(b" ".join(cells), cp_isolation=_OTHERS).best()
        if best is not None:
            return codecs.lookup(best.encoding).name
    return min(_LATIN, key=lambda page: _doubts([c.decode(page, "replace") for c in cells], page))
