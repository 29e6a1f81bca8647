"""Comparisons on three public tables, which the user downloads: they are not ours to ship."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from app.comparisons.evaluation import evaluate
from app.errors import Invalid
from app.studies.replicates import Record
from transl2e.design.cohorts import resolve_cohorts
from transl2e.schemas.comparisons import ComparisonRequest
from transl2e.tables.grouping import split_rows
from transl2e.tables.reader import read_table
from transl2e.tables.table import Table

SMALL_TARGET = range(40, 121)
"""The sizes of cohort that serve as targets: a few dozen rows, and enough to hold some out."""
_NEIGHBOURS = ["AL", "AR", "GA", "LA", "MS", "NC", "SC", "TX"]
_MOST_SOURCES = 500


@dataclass(frozen=True)
class RealTable:
    file: str
    cohort: str
    response: str
    transform: str
    exclude: tuple[str, ...]
    missing: str = "impute"

    def request(self, target: str, only: list[str] | None, **fields: Any) -> ComparisonRequest:
        return ComparisonRequest.model_validate(
            {
                "target": {"dataset": self.file, "where": {self.cohort: target}},
                "sources": [{"dataset": self.file, "split_by": self.cohort, "only": only}],
                "response": self.response,
                "response_transform": self.transform,
                "exclude": list(self.exclude),
                "missing": self.missing,
                **fields,
            }
        )


COVID = RealTable(
    "covid_counties.csv",
    "state",
    "rate_deaths",
    "log1p",
    (
        *("fips", "county", "stateName", "CountyNamew.StateAbbrev", "State", "CountyI"),
        *("CensusRegionName", "CensusDivisionName", "EconArea"),
        *("tot_deaths", "tot_cases", "rate_cases"),
    ),
    missing="drop",
)
TABLES = {
    "covid": COVID,
    "crime": RealTable(
        "communities_crime.csv",
        "state",
        "ViolentCrimesPerPop",
        "none",
        ("county", "community", "communityname", "fold"),
    ),
    "ames": RealTable("ames.csv", "Neighborhood", "SalePrice", "log", ("Order", "PID")),
}


@cache
def read_file(path: Path) -> Table:
    try:
        return read_table(path.read_bytes(), name=path.name).table
    except OSError as error:
        raise Invalid("unreadable_file", f"Cannot read {path}: {error.strerror}.") from None


def florida(**fields: Any) -> ComparisonRequest:
    """The paper's application: Florida and eight states around it."""
    return COVID.request("FL", _NEIGHBOURS, per_source=True, **fields)


def small_targets(table: RealTable, path: Path) -> list[str]:
    """Every cohort of the table whose size is in `SMALL_TARGET`."""
    data = read_file(path)
    cohorts = split_rows(data, data.require(table.cohort).name)
    return sorted(name for name, rows in cohorts.items() if len(rows) in SMALL_TARGET)


def compare(setting: str, path: Path, request: ComparisonRequest) -> list[Record]:
    """A record for each split and method, and for each source alone if those were asked for."""
    records = list[Record]()
    cohorts = resolve_cohorts(request, lambda _: read_file(path), max_sources=_MOST_SOURCES)
    for trial in evaluate(cohorts, request, request).trials:
        where: Record = {"setting": setting, "seed": request.options.seed}
        for method, each in (trial.predictions | {"target's mean": trial.baseline}).items():
            mse = float(np.mean((trial.response.y - each) ** 2))
            records.append(where | {"method": method, "mse": mse})
        for source, each in trial.source_predictions.items():
            mse = float(np.mean((trial.response.y - each) ** 2))
            record: Record = {**where, "source": source, "mse": mse}
            record["kept"] = trial.proportions["trans_l2e"][source]
            for method in ("trans_glm", "trans_qr"):
                record[f"kept_by_{method}"] = trial.proportions[method][source]
            records.append(record)
    return records
