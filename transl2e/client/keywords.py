"""The client's keyword arguments. `make keywords` writes this from the requests."""

from collections.abc import Mapping, Sequence
from datetime import date
from typing import Literal, Required, TypedDict

Value = str | float | bool | None
Range = Mapping[str, str | float | date]
"""Any of `gte`, `gt`, `lte` and `lt`."""
Rule = Literal["min", "1se"]


class ReadOptions(TypedDict, total=False):
    format: str | None
    encoding: str | None
    delimiter: str | None
    decimal: Literal[".", ","] | None
    percent: Literal["fraction", "points"] | None
    date_order: Literal["dmy", "mdy", "ymd"] | None
    sheet: str | int | None
    skip_rows: int | None
    skip_footer: int | None
    header: bool | None
    units_row: bool | None
    row_labels: bool | None
    missing_value: Sequence[str]
    column_type: Sequence[str]
    row_numbers: Literal["position", "file"] | None


class Cohort(TypedDict, total=False):
    dataset: Required[str]
    where: Mapping[str, Value | Sequence[Value] | Range]
    name: str | None
    split_by: str | None
    only: Sequence[Value] | None


class SummarySource(TypedDict, total=False):
    summary: Required[str]
    name: str | None


class Structure(TypedDict, total=False):
    kind: str
    l1_ratio: float | None
    gamma: float | None
    k: int | None
    groups: Mapping[str, Sequence[str]] | None
    features: Sequence[str] | None
    along: str | None
    direction: str | None
    order: int | None


class Options(TypedDict, total=False):
    preset: Literal["default", "paper"]
    seed: int
    intercept: bool | None
    standardize: bool | None
    folds: int | None
    lambdas: Sequence[float] | None
    rule: Rule | None
    detect_rule: Rule
    colearn_rule: Rule
    debias_rule: Rule
    debias: bool
    tol: float
    max_iter: int
    quantile: float
    curves: bool
    validate: bool | None


class _SharedFields(TypedDict, total=False):
    response: Required[str]
    response_transform: Literal["none", "log", "log1p"]
    family: str
    positive: Value | None
    exposure: str | None
    event: str | None
    trials: str | None
    levels: Sequence[Value] | None
    weight: str | None
    time: str | None
    unit: str | None
    features: Sequence[str] | None
    exclude: Sequence[str]
    missing: Literal["impute", "drop", "error"]
    wild_values: Literal["missing", "keep"]
    structure: Structure
    options: Options
    name: str | None


class FitFields(_SharedFields, total=False):
    method: str
    callback_url: str | None
    alias: str | None
    tags: Sequence[str] | None


class ComparisonFields(_SharedFields, total=False):
    methods: Sequence[str] | None
    splits: int
    test_fraction: float
    per_source: bool
    callback_url: str | None


class RefitFields(TypedDict, total=False):
    callback_url: str | None
    alias: str | None
    tags: Sequence[str] | None
    datasets: Mapping[str, str]
    summaries: Sequence[str] | None
    name: str | None
