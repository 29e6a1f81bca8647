"""A model's file as a fitted estimator."""

from pathlib import Path
from typing import Any

from transl2e.estimators.classifier import ORDINAL, TransL2EClassifier
from transl2e.estimators.fitted import File
from transl2e.estimators.regressor import TransL2ERegressor
from transl2e.estimators.survival import TransL2ESurvival
from transl2e.estimators.telling import refusing
from transl2e.portable.importing import read_model
from transl2e.schemas.fits import DataRequest
from transl2e.tables.options import NO_LIMITS


def load(file: File | bytes) -> TransL2ERegressor | TransL2EClassifier | TransL2ESurvival:
    """Reads what an estimator saved or a service exported, from its path or its bytes.

    The estimator has the fit's parameters, so that it can be fitted again to newer rows.
    """
    data = file if isinstance(file, bytes) else Path(file).expanduser().read_bytes()
    with refusing():
        portable = read_model(data, NO_LIMITS)
        details = portable.packed.sections["details"]
        request = DataRequest.model_validate(details["request"], extra="ignore")
        classes = details.get("positive") is not None or details.get("classes")
        numbers = TransL2ESurvival() if details.get("event") else TransL2ERegressor()
        estimator = TransL2EClassifier() if classes else numbers
        given = request.model_dump(exclude_defaults=True, exclude={"cohorts", "target", "sources"})
        given = {name: given[name] for name in given.keys() & estimator.get_params().keys()}
        if classes and request.family != ORDINAL:
            del given["family"]
        given["column_types"] = portable.estimator.column_types
        estimator.set_params(method=portable.packed.header.method, **given, **_cohorts(request))
        estimator._adopt(portable)
    return estimator


def _cohorts(request: DataRequest) -> dict[str, Any]:
    """Nothing for cohorts that came from tables of their own, which one column cannot tell."""
    if request.cohorts is not None:
        return {"cohort": request.cohorts.split_by, "sources": request.cohorts.only}
    if len(request.own.where) != 1:
        return {}
    ((column, value),) = request.own.where.items()
    split = [source.only for source in request.row_sources if source.split_by == column]
    return {"cohort": column, "target": value, "sources": split[0] if split else []}
