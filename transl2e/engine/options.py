"""A fit's options, which requests read without loading NumPy."""

from dataclasses import dataclass
from typing import Literal

Rule = Literal["min", "1se"]


@dataclass(frozen=True)
class Options:
    """An option left at None takes its value from the preset or the method."""

    preset: Literal["default", "paper"] = "default"
    seed: int = 0
    intercept: bool | None = None
    standardize: bool | None = None
    folds: int | None = None
    lambdas: tuple[float, ...] | None = None
    """Non-negative, in any order. A single value is used without a choice."""
    rule: Rule | None = None
    """For the methods that have a single step."""
    detect_rule: Rule = "1se"
    colearn_rule: Rule = "1se"
    debias_rule: Rule = "min"
    debias: bool = True
    tol: float = 1e-7
    max_iter: int = 1000
    quantile: float = 0.5
    """For `trans_qr`, strictly between 0 and 1."""
    curves: bool = True
    """For `auto`. False gives a plain line."""
