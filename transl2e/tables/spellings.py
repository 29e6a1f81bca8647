"""Which of a text column's spellings are one value, and which only look alike."""

import html
import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass

from transl2e.core.names import TRUTHS, natural_key, quote
from transl2e.core.notices import Notice

_SAME_LETTER = ("<wide>", "<narrow>", "<noBreak>", "<compat>")
"""Unlike a superscript or a fraction, these forms say nothing that the plain one does not."""
_WORD = re.compile(r"[^\W\d_]{3}")
_ALLELES = re.compile(r"(?:(.)\1+\W?)+")
_LONGEST_CODE = 6
_PUNCTUATION = re.compile(
    r"[\u0300-\u036f'\u2019\"*!?]|(?<!\d)[.,;:_ /]|[.,;:_ /](?!\d)|(?<=\D)-\b"
)
_MARKUP = re.compile(r"</?[a-zA-Z][^<>]{0,100}>|\x1b\[[0-9;]*m|[\t\n](?s:.*)")
"""What a copy and paste leaves: tags, a terminal's colours, or the next cell."""
_LONG_WORD = re.compile(r"[^\W\d_]{5,30}")
_RARE = 10
"""A slip of the keys is at least this many times rarer than the word that was meant."""
_MOST_COMPARED, _LONGEST_COMPARED = 2_000, 1_000
_MOST_SHOWN = 5


def visible(text: str) -> str:
    """`text` without the differences that do not show."""
    if not text.isascii():
        text = "".join(
            unicodedata.normalize("NFKC", c)
            if unicodedata.decomposition(c).startswith(_SAME_LETTER)
            else c
            for c in text
            if unicodedata.category(c) != "Cf"
        )
        text = unicodedata.normalize("NFC", text).replace("\u2010", "-")
    return " ".join(text.split())


def are_words(forms: Iterable[str]) -> bool:
    """Whether case means nothing in these, as it does in `mM` or the genotypes `Aa` and `AaBb`."""
    for form in forms:
        folded = form.casefold()
        if not (_WORD.search(form) or folded in TRUTHS) or _ALLELES.fullmatch(folded):
            return False
        usual = (form.lower(), form.upper(), form.title(), form.capitalize())
        if len(form) <= _LONGEST_CODE and form not in usual and " " not in form:
            return False
    return True


def _groups(names: Iterable[str], key: Callable[[str], str]) -> list[list[str]]:
    found = defaultdict(list)
    for name in names:
        found[key(name)].append(name)
    return list(found.values())


@dataclass(frozen=True)
class Spellings:
    meant: dict[str, str]
    """For each spelling, the one that stands for its value."""
    counts: dict[str, int]
    """The rows of each value."""
    merged: list[list[str]]
    """The words that were joined in spite of their case, the commonest first."""

    @classmethod
    def of(cls, counts: Mapping[str, int]) -> "Spellings":
        meant: dict[str, str] = {}
        totals, merged = {}, []
        for alike in _groups(counts, lambda name: visible(name).casefold()):
            values = [alike]
            if len(alike) > 1:
                alike.sort(key=lambda name: (visible(name) != name, -counts[name], name))
                if len(forms := _groups(alike, visible)) > 1:
                    if are_words(map(visible, alike)):
                        merged.append([same[0] for same in forms])
                    else:
                        values = forms
            for names in values:
                meant |= dict.fromkeys(names, names[0])
                totals[names[0]] = sum(counts[name] for name in names)
        return cls(meant, totals, sorted(merged))

    def warnings(self, column: str) -> list[Notice]:
        sentences = []
        if self.merged:
            sentences.append(
                f"has spellings that differ only in case, and each set was taken as its first: "
                f"{_listed(self.merged)}."
            )
        if len(self.counts) <= _MOST_COMPARED and (near := self._near_misses()):
            sentences.append(
                f"has values that look alike, and they were kept apart: {_listed(near)}. If they "
                "mean the same, spell them the same."
            )
        return [Notice("similar_levels", f"Column {quote(column)} {each}") for each in sentences]

    def _near_misses(self) -> list[list[str]]:
        ranked = sorted(self.counts, key=lambda name: (-self.counts[name], natural_key(name)))
        groups = {_bare(group[0]): group for group in _groups(ranked, _bare)}
        for bare, group in groups.items():
            for slip in _slips(visible(group[0])) if group and bare else ():
                other = groups.get(_bare(slip), group)
                if other and other is not group:
                    rarer, commoner = sorted((self.counts[group[0]], self.counts[other[0]]))
                    if _RARE * rarer <= commoner:
                        group.extend(other)
                        other.clear()
        return [group for bare, group in groups.items() if bare and len(group) > 1]


def _bare(name: str) -> str:
    """Without markup, case, accents and punctuation. The signs of `A-`, `<5` and `1.5` stay."""
    text = visible(html.unescape(_MARKUP.sub("", name[:_LONGEST_COMPARED])))
    return _PUNCTUATION.sub("", unicodedata.normalize("NFD", text.casefold()))


def _slips(name: str) -> Iterator[str]:
    """With a letter of a long word dropped, or swapped with the next."""
    for word in _LONG_WORD.finditer(name[:100]):
        for i in range(word.start() + 1, word.end()):
            yield name[:i] + name[i + 1 :]
            yield name[: i - 1] + name[i] + name[i - 1] + name[i + 1 :]


def _listed(groups: list[list[str]]) -> str:
    shown = "; ".join(", ".join(map(quote, group[:_MOST_SHOWN])) for group in groups[:_MOST_SHOWN])
    rest = len(groups) - _MOST_SHOWN
    return f"{shown}; and {rest:,} more" if rest > 0 else shown
