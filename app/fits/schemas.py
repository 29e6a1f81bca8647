"""The library's fit request, with the examples that the API's documentation shows."""

from typing import Any

from pydantic import ConfigDict

from transl2e.schemas import fits
from transl2e.schemas.fits import DataRequest

__all__ = ["EXAMPLES", "DataRequest", "FitRequest"]

EXAMPLES: list[Any] = [
    {
        "name": "north",
        "target": {"dataset": "DATASET_ID", "where": {"site": "north"}},
        "sources": [{"dataset": "DATASET_ID", "split_by": "site"}],
        "response": "y",
    },
    {
        "target": {"dataset": "DATASET_ID"},
        "sources": [{"dataset": "OTHER_DATASET_ID", "name": "clinic-b"}],
        "response": "y",
        "structure": {"kind": "isotonic", "along": "dose"},
    },
]


class FitRequest(fits.FitRequest):
    model_config = ConfigDict(defer_build=False, json_schema_extra={"examples": EXAMPLES})
