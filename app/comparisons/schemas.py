"""The comparison request, with the example that the API's documentation shows."""

from pydantic import ConfigDict

from app.fits.schemas import EXAMPLES, DataRequest
from transl2e.schemas.comparisons import Protocol


class ComparisonRequest(Protocol, DataRequest):
    model_config = ConfigDict(
        defer_build=False,
        json_schema_extra={
            "examples": [{**EXAMPLES[0], "methods": ["trans_l2e", "target_lasso"], "splits": 10}]
        },
    )
