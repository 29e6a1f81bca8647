"""Numbers as people write them, read once for each decimal mark."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from transl2e.core.arrays import Bools, Floats
from transl2e.tables.cells.bounds import BOUND, without_bound

_CURRENCY = (
    r"(?:[A-Z]{0,3}\p{Sc}|USD|EUR|GBP|CHF|JPY|CNY|INR|CAD|AUD|SEK|NOK|DKK|PLN|CZK|BRL"
    r"|kr\.?|zł|Kč|Rs\.?)"
)
_UNIT = rf"({_CURRENCY}|%)"
_EXPONENT = r"(?:[eE][+-]?[0-9]+)?"
CODE = r"^(?:0[0-9]+|[0-9]{16,})$"
"""Digits whose spelling a float would lose: 012, or an identifier too long for 53 bits."""


@dataclass(frozen=True)
class Numerals:
    """For each text, its value under either mark, and NaN where that mark cannot read it."""

    point: Floats
    comma: Floats
    percent: Bools
    unit: pl.Series
    """The currency or percent sign, or null."""
    bound: Bools
    """The value is only a limit, as in <4 or 85+."""
    dashed: Bools
    """A bare number before a dash, which was read as its minus sign."""


def _grammar(mark: str, group: str) -> str:
    thousands = rf"[1-9][0-9]{{0,2}}(?:[{group} '’][0-9]{{3}})+"
    lakhs = rf"[1-9][0-9]?(?:{group}[0-9]{{2}})+{group}[0-9]{{3}}"
    return rf"^[+-]?(?:[0-9]*|{thousands}|{lakhs})(?:{mark}[0-9]*)?{_EXPONENT}$"


def _bare(text: pl.Expr) -> pl.Expr:
    """Just the sign, the digits and their separators."""
    return (
        text.str.replace_all("[−‐‑‒–—]", "-")
        .str.replace(r"""^="(.*)"$|^'(.*)$""", "${1}${2}")  # Spreadsheets' guards for text.
        .str.replace(rf"^([(+-]?) ?{_UNIT} ?", "${1}")
        .str.replace(rf" ?{_UNIT}([)-]?)$", "${2}")
        .str.replace(r"^\(([0-9.,].*)\)$|^([0-9.,].*)-$|^- (.*)$", "-${1}${2}${3}")
    )


def _value(bare: pl.Expr, percent: pl.Expr, mark: str, group: str) -> pl.Expr:
    digits = bare.str.replace_all(rf"[{group} '’]", "").str.replace(mark, ".")
    # Moving the point in the text gives exactly the float that 0.125 is read as.
    hundredth = pl.coalesce(
        (digits + "e-2").cast(pl.Float64, strict=False), digits.cast(pl.Float64, strict=False) / 100
    )
    value = pl.when(percent).then(hundredth).otherwise(digits.cast(pl.Float64, strict=False))
    return pl.when(bare.str.contains(_grammar(mark, group))).then(value)


def read_numerals(texts: pl.Series, *, percent_as_fraction: bool) -> Numerals:
    """Read `texts`, which hold no nulls and no padding."""
    point = texts.cast(pl.Float64, strict=False).to_numpy(writable=True)
    comma = texts.str.replace(",", ".", literal=True).cast(pl.Float64, strict=False)
    dotted = texts.str.contains(".", literal=True).to_numpy()
    commas = np.where(dotted, np.nan, comma.to_numpy())
    percent, bound, dashed = np.zeros((3, len(texts)), dtype=np.bool_)
    unit = pl.repeat(None, len(texts), dtype=pl.String, eager=True)

    # Most cells are settled by now. The rest are dressed up, or could hold a thousands separator.
    grouped = texts.str.contains(r"^[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}$").to_numpy()
    unread = np.isnan(point) & np.isnan(commas) & texts.str.contains(r"\d|∞").to_numpy()
    rest = np.flatnonzero(grouped | unread)
    if len(rest):
        text, bare, signs = pl.col("text"), pl.col("bare"), pl.col("unit")
        scaled = signs.eq_missing("%") & percent_as_fraction
        read = (
            pl.LazyFrame({"text": texts.gather(rest).str.normalize("NFKC")})
            .select(
                bare=_bare(without_bound(text)),
                unit=text.str.extract(_UNIT),
                bound=text.str.contains(BOUND),
                dashed=text.str.contains(r"^[0-9][0-9.,]*[-−‐‑‒–—]$"),
            )
            .with_columns(bare.str.replace("∞", "1e999", literal=True))
            .select(
                signs,
                "bound",
                "dashed",
                point=_value(bare, scaled, r"\.", ","),
                comma=_value(bare, scaled, ",", r"\."),
            )
            .collect()
        )
        point[rest], commas[rest] = read["point"].to_numpy(), read["comma"].to_numpy()
        percent[rest] = read["unit"].eq_missing("%").to_numpy()
        unit = unit.scatter(rest, read["unit"])
        number = ~np.isnan(np.fmax(point[rest], commas[rest]))
        bound[rest], dashed[rest] = (number & read[key].to_numpy() for key in ("bound", "dashed"))
    return Numerals(point, commas, percent, unit, bound, dashed)
