"""Decides whether a column with value labels holds categories or numbers."""

from collections import Counter
from collections.abc import Sequence

import polars as pl

from transl2e.core.names import TRUTHS, ColumnType, spell
from transl2e.core.notices import Notice
from transl2e.tables.cells.findings import Findings
from transl2e.tables.cells.lexicon import trim
from transl2e.tables.options import Limits, ReadOptions

Code = float | str
_MESSAGES = {
    "labelled_numbers": "Only some values have labels in {}, so the numbers were kept. If a code "
    "means no value, set the option `missing_value` to NAME:CODE. For categories, set "
    "column_type=NAME:text.",
    "unlabelled_codes": "Codes without a label became categories of their own in {}. For the "
    "numbers, set the option column_type=NAME:number.",
}


def _number(text: str) -> float | None:
    try:
        return float(text)
    except ValueError:
        return None


def _distinct(labels: dict[Code, str]) -> dict[Code, str]:
    """Two codes stay two categories, even under one label."""
    uses = Counter(labels.values())
    return {c: text if uses[text] == 1 else f"{text} ({spell(c)})" for c, text in labels.items()}


class Labeller:
    def __init__(self, options: ReadOptions, limits: Limits) -> None:
        self.categories: set[str] = set()
        self._absent = {trim(word) for word in options.missing_value}
        self._findings = Findings(_MESSAGES)
        self._limits, self._size = limits, 0

    def warnings(self) -> list[Notice]:
        return self._findings.warnings()

    def apply(
        self,
        name: str,
        codes: pl.Series,
        pairs: Sequence[tuple[Code, str]],
        kind: ColumnType | None,
        emptied: Sequence[str] = (),
    ) -> pl.Series:
        """The labels in place of the `codes`, unless the column is, or must be, one of numbers."""
        labels = {code: trim(text) for code, text in pairs if trim(text)}
        if codes.dtype != pl.String:
            codes = codes.fill_nan(None)
        counts: dict[Code, int] = dict(codes.drop_nulls().alias("code").value_counts().iter_rows())
        counts.pop("", None)
        words = {*self._absent, *emptied}
        meant = {*words, *map(_number, words)}
        absent = [code for code in counts if code in meant or labels.get(code) in words]
        if absent:
            codes = codes.replace(absent, None)
            counts = {code: count for code, count in counts.items() if code not in absent}
        named = sorted(code for code in counts if code in labels)
        bare = sorted(code for code in counts if code not in labels)
        if not named or not self._as_labels([labels[code] for code in named], len(bare), kind):
            if named and bare and codes.dtype != pl.String:
                example = f"{spell(named[-1])} = {labels[named[-1]]}"
                self._findings.add(
                    "labelled_numbers", name, sum(map(counts.__getitem__, named)), example
                )
            return codes
        if kind is None:
            self.categories.add(name)
            if bare:
                self._findings.add(
                    "unlabelled_codes", name, sum(map(counts.__getitem__, bare)), spell(bare[0])
                )
        labels = _distinct(labels)
        texts = [labels.get(code) or spell(code) for code in counts]
        self._size += sum(len(text) * n for text, n in zip(texts, counts.values(), strict=True))
        self._limits.check_decoded(self._size)
        return codes.replace_strict(list(counts), texts, default=None, return_dtype=pl.String)

    @staticmethod
    def _as_labels(texts: list[str], unlabelled: int, kind: ColumnType | None) -> bool:
        if kind == "number":
            # R writes the factor 4, 6, 8 as the codes 1, 2, 3 with those labels.
            return not unlabelled and all(_number(text) is not None for text in texts)
        if kind == "boolean":
            return all(text.lower() in TRUTHS for text in texts)
        return kind is not None or len(texts) > unlabelled
