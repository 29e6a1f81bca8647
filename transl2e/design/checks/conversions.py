"""The conversions of units that are common enough to be worth naming."""

import math

from transl2e.core.names import spell

FACTORS = {
    1.609: "kilometres and miles",
    2.205: "pounds and kilograms",
    2.54: "centimetres and inches",
    3.281: "feet and metres",
    4.184: "kilojoules and kilocalories",
    7: "days and weeks",
    7.5: "mmHg and kPa",
    10: "millimetres and centimetres",
    10.76: "square feet and square metres",
    12: "months and years",
    18.02: "mg/dL and mmol/L of glucose",
    24: "hours and days",
    30.44: "days and months",
    38.67: "mg/dL and mmol/L of cholesterol",
    60: "minutes and hours",
    88.4: "µmol/L and mg/dL of creatinine",
    100: "percentages and fractions, or centimetres and metres",
    365.25: "days and years",
    1000: "grams and kilograms",
    3600: "seconds and hours",
    1_000_000: "ones and millions",
}
SHIFTED = {
    (1.8, 32.0): "degrees Fahrenheit and Celsius",
    (1.0, 273.15): "kelvins and degrees Celsius",
}
"""The factor and the shift that take the second to the first."""


def describe_factor(factor: float, error: float) -> str:
    """With `{}` for the cohorts that it is set against. `error` is that of the factor's log."""
    size = max(factor, 1 / factor)
    nearest = min(FACTORS, key=lambda known: abs(math.log(known / size)))
    words = f"about {spell(float(f'{size:.3g}'))} times {'larger' if factor > 1 else 'smaller'}"
    words += " than in {}"
    if abs(math.log(nearest / size)) > 3 * error:
        return words
    return (
        f"{words} (perhaps \N{MULTIPLICATION SIGN}{spell(nearest)}, as between {FACTORS[nearest]})"
    )


def describe_shift(
    own: tuple[float, float], other: tuple[float, float], slack: float
) -> str | None:
    """Each is a median and a spread. `slack` bounds the error in the log of the spreads' ratio."""
    (low, narrow), (high, wide) = sorted((own, other))
    for (factor, shift), names in SHIFTED.items():
        alike = abs(math.log(wide / narrow / factor)) <= slack
        if alike and abs(factor * low + shift - high) <= wide < shift:
            words = f"perhaps \N{MULTIPLICATION SIGN}{factor:g} + {shift:g}, as between {names}"
            return f"about {own[0]:.3g} against {other[0]:.3g} in {{}} ({words})"
    return None
