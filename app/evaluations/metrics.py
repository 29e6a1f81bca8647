"""The latest evaluation of each alias, for Prometheus."""

from collections.abc import Iterator
from typing import get_args

from prometheus_client.core import GaugeMetricFamily, Metric
from sqlalchemy import func, select
from sqlalchemy.orm import aliased

from app.evaluations.service import summary_of
from app.models import orm
from app.storage.db import Database
from transl2e.schemas.evaluations import EvaluationSummary, Verdict

_PREFIX = "transl2e_evaluation_"
_GAUGES = {
    "loss": "The loss on the new rows.",
    "loss_expected": "The loss that the model's fit led one to expect.",
    "coverage": "The share of the responses within their intervals.",
    "observed_over_expected": "The responses' total over the predictions'.",
    "rows": "How many rows were scored.",
    "outliers": "How many of them were missed wildly.",
    "shifted_columns": "How many columns had shifted.",
    "timestamp_seconds": "When it was made.",
}


def alias_metrics(db: Database) -> Iterator[Metric]:
    latest = _latest(db)
    for name, meaning in _GAUGES.items():
        gauge = GaugeMetricFamily(_PREFIX + name, meaning, labels=["alias", "model"])
        for alias, found in latest.items():
            if (value := _values(found)[name]) is not None:
                gauge.add_metric([alias, found.model_id], value)
        yield gauge
    labels = ["alias", "model", "verdict"]
    gauge = GaugeMetricFamily(f"{_PREFIX}verdict", "1 for the verdict that it had.", labels=labels)
    for alias, found in latest.items():
        for verdict in get_args(Verdict):
            gauge.add_metric([alias, found.model_id, verdict], int(verdict == found.verdict))
    yield gauge


def _values(found: EvaluationSummary) -> dict[str, float | None]:
    return dict(found) | {
        "rows": found.n_rows,
        "outliers": found.n_outliers,
        "shifted_columns": len(found.shifted_columns),
        "timestamp_seconds": found.created_at.timestamp(),
    }


def _latest(db: Database) -> dict[str, EvaluationSummary]:
    """A refit that has none yet shows its parent's, or a routine that evaluates and then refits
    would never be seen by a scrape."""
    earlier = aliased(orm.Evaluation)
    own, parents = (
        select(earlier.id)
        .where(earlier.model_id == model_id)
        .order_by(earlier.created_at.desc(), earlier.id.desc())
        .limit(1)
        .correlate(orm.Model)
        .scalar_subquery()
        for model_id in (orm.Model.id, orm.Model.parent_id)
    )
    query = (
        select(orm.Alias.name, orm.Evaluation)
        .select_from(orm.Alias)
        .join(orm.Model, orm.Model.id == orm.Alias.model_id)
        .join(orm.Evaluation, orm.Evaluation.id == func.coalesce(own, parents))
        .order_by(orm.Alias.name)
    )
    with db.read() as session:
        return {alias: summary_of(row) for alias, row in session.execute(query)}
