from transl2e.schemas import comparisons
from transl2e.schemas.jobs import CallbackRequest


class ComparisonRequest(CallbackRequest, comparisons.ComparisonRequest):
    model_config = comparisons.ComparisonRequest.model_config
