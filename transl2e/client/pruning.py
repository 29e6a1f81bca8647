"""What is old enough to be removed, and needed by nothing that stays."""

from collections.abc import Collection
from datetime import datetime
from typing import TYPE_CHECKING

from transl2e.client.datasets import Dataset
from transl2e.client.errors import ApiError
from transl2e.schemas.base import Answer
from transl2e.schemas.models import ModelSummary
from transl2e.schemas.summaries import Summary

if TYPE_CHECKING:
    from transl2e.client.calls import Client

_IN_USE, _GONE = 409, 404


class Stale(Answer):
    """Models, datasets and summaries that were made before a time, and that nothing holds."""

    before: datetime
    keep_tags: list[str]
    models: list[ModelSummary]
    datasets: list[Dataset]
    summaries: list[Summary]


def find_stale(client: "Client", before: datetime, keep_tags: Collection[str]) -> Stale:
    old = client.models(created_before=before)
    models = [each for each in old if not each.aliases and not set(each.tags) & set(keep_tags)]
    going = {each.id for each in models}
    datasets = [d for d in client.datasets(created_before=before) if not _needed(client, d, going)]
    lent = [s for s in client.summaries(created_before=before) if not _needed(client, s, going)]
    return Stale(
        before=before, keep_tags=[*keep_tags], models=models, datasets=datasets, summaries=lent
    )


def remove_stale(client: "Client", shown: Stale) -> Stale:
    """Never more than was shown, and less if some of it has come into use since."""
    now = find_stale(client, shown.before, shown.keep_tags)
    agreed = {each.id for each in shown.models} | {each.id for each in shown.datasets}
    agreed |= {each.id for each in shown.summaries}
    models = [m for m in now.models if m.id in agreed and _deleted(client, m)]

    def goes(each: Dataset | Summary) -> bool:
        return each.id in agreed and not _needed(client, each, ()) and _deleted(client, each)

    datasets, summaries = [*filter(goes, now.datasets)], [*filter(goes, now.summaries)]
    return shown.model_copy(update={"models": models, "datasets": datasets, "summaries": summaries})


def _needed(client: "Client", item: Dataset | Summary, going: Collection[str]) -> bool:
    """A model predicts without its datasets and summaries, but its refit needs them."""
    # The jobs come first, or one that ended between the two looks would be missed by both.
    if any(job.finished_at is None for job in client.jobs(dataset=item.id)):
        return True
    return any(model.id not in going for model in client.models(dataset=item.id))


def _deleted(client: "Client", item: ModelSummary | Dataset | Summary) -> bool:
    try:
        if isinstance(item, Summary):
            client.delete_summary(item)
        else:
            client.delete_dataset(item) if isinstance(item, Dataset) else client.delete_model(item)
    except ApiError as error:
        if error.status not in (_IN_USE, _GONE):
            raise
        return False
    return True
