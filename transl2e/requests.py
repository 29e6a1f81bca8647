"""A released import path of `transl2e.client.keywords`."""

from transl2e.client.keywords import (
    Cohort,
    ComparisonFields,
    FitFields,
    Options,
    ReadOptions,
    Rule,
    Structure,
    Value,
)

__all__ = [
    "Cohort",
    "ComparisonFields",
    "FitFields",
    "Options",
    "ReadOptions",
    "Rule",
    "Structure",
    "Value",
]
