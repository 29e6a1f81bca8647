"""One method for each thing that the service does."""

import math
import os
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta
from pathlib import Path
from typing import Any, Literal, Self, TypedDict, TypeVar, Unpack
from urllib.parse import quote

import httpx

from transl2e.client.bodies import Table, file_body, json_body, table_body
from transl2e.client.datasets import Dataset
from transl2e.client.errors import ClientError, JobFailed, WaitTimeout
from transl2e.client.keywords import (
    Cohort,
    ComparisonFields,
    FitFields,
    ReadOptions,
    RefitFields,
    SummarySource,
    Value,
)
from transl2e.client.pruning import Stale, find_stale, remove_stale
from transl2e.client.transport import Transport
from transl2e.core.json import plain
from transl2e.core.names import spell_pairs
from transl2e.schemas.access import Caller
from transl2e.schemas.base import Page
from transl2e.schemas.comparisons import Comparison, ComparisonSummary
from transl2e.schemas.evaluations import Evaluation, EvaluationSummary
from transl2e.schemas.jobs import Job, Status
from transl2e.schemas.models import (
    Alias,
    CohortSummary,
    Effects,
    Model,
    ModelSummary,
    Outlier,
    Prediction,
    Quality,
    Selection,
    Weight,
)
from transl2e.schemas.summaries import ID_PREFIX, Summary

Item = TypeVar("Item")
Rows = Dataset | Cohort | str
"""A whole dataset or its id, or the part that `Dataset.where` or `Dataset.split_by` picks."""
Source = Rows | Summary | SummarySource
Sources = Source | Sequence[Source]
OnProgress = Callable[[Job], object]
References = Mapping[str, str | float | bool] | None
File = str | os.PathLike[str]

_PAGE = 10_000


class Age(TypedDict, total=False):
    """A time without a zone is in UTC."""

    created_before: date | str | None
    created_after: date | str | None


class Client:
    """`url` and `api_key` default to TRANSL2E_URL and TRANSL2E_API_KEY.

    Wherever a method takes a model, it takes the model, its id or an alias. `timeout` is the
    longest silence on a connection, in seconds.
    """

    def __init__(
        self,
        url: str | None = None,
        api_key: str | None = None,
        *,
        timeout: float = 300,
        retries: int = 4,
        transport: httpx.BaseTransport | None = None,
    ) -> None:
        self._api = Transport(
            url or os.environ.get("TRANSL2E_URL") or "http://127.0.0.1:8000",
            api_key=api_key or os.environ.get("TRANSL2E_API_KEY"),
            timeout=timeout,
            retries=retries,
            transport=transport,
        )
        self._longest_poll = min(20, timeout / 2)

    def close(self) -> None:
        self._api.http.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def caller(self) -> Caller:
        """The key's role and its project."""
        return self._api.fetch(Caller, "GET", "/v1/caller")

    def upload(
        self, table: Table, *, name: str | None = None, **options: Unpack[ReadOptions]
    ) -> Dataset:
        """Stores a file (its path or bytes), a pandas or Polars frame, or a list of rows."""
        body = table_body(table)
        query = {"name": name or body.name, **options}
        return self._api.fetch(
            Dataset, "POST", "/v1/datasets", query=query, body=body, creates=True
        )

    def append(
        self,
        dataset: Dataset | str,
        table: Table,
        *,
        name: str | None = None,
        **options: Unpack[ReadOptions],
    ) -> Dataset:
        """A new dataset of the old one's rows and the table's. The old one stays as it is."""
        path, query = _path("datasets", dataset, "/rows"), {"name": name, **options}
        body = table_body(table)
        return self._api.fetch(Dataset, "POST", path, query=query, body=body, creates=True)

    def dataset(self, dataset: str) -> Dataset:
        return self._api.fetch(Dataset, "GET", _path("datasets", dataset))

    def datasets(self, *, name: str | None = None, **age: Unpack[Age]) -> list[Dataset]:
        return self._all(Page[Dataset], "/v1/datasets", name=name, **plain(age))

    def delete_dataset(self, dataset: Dataset | str) -> None:
        self._api.send("DELETE", _path("datasets", dataset))

    def plan(self, model: ModelSummary | str, path: File | None = None) -> bytes:
        """The file from which a source makes its summary, also written to any `path`."""
        return self._download(_path("models", model, "/plan"), path)

    def upload_summary(self, file: File | bytes, *, name: str | None = None) -> Summary:
        """Stores a source's summary from its file's path or bytes, for a fit's `sources`."""
        body, query = file_body(file), {"name": name}
        return self._api.fetch(
            Summary, "POST", "/v1/summaries", query=query, body=body, creates=True
        )

    def summary(self, summary: str) -> Summary:
        return self._api.fetch(Summary, "GET", _path("summaries", summary))

    def summaries(self, *, name: str | None = None, **age: Unpack[Age]) -> list[Summary]:
        return self._all(Page[Summary], "/v1/summaries", name=name, **plain(age))

    def delete_summary(self, summary: Summary | str) -> None:
        self._api.send("DELETE", _path("summaries", summary))

    def fit(
        self,
        target: Rows | None = None,
        sources: Sources = (),
        *,
        cohorts: Cohort | None = None,
        timeout: float | None = None,
        on_progress: OnProgress | None = None,
        **fields: Unpack[FitFields],
    ) -> Model:
        """Submits a fit and waits for its model. Ctrl-C cancels the job.

        For one model of every cohort, give `cohorts=dataset.split_by(column)` and no target.
        """
        job = self.submit_fit(target, sources, cohorts=cohorts, **fields)
        job = self._finish(job, timeout, on_progress)
        return self.model(str(job.model_id))

    def refit(
        self,
        model: ModelSummary | str,
        dataset: Dataset | str | None = None,
        *,
        timeout: float | None = None,
        on_progress: OnProgress | None = None,
        **fields: Unpack[RefitFields],
    ) -> Model:
        """Repeats a model's request on a newer dataset, and waits. Ctrl-C cancels the job."""
        job = self._finish(self.submit_refit(model, dataset, **fields), timeout, on_progress)
        return self.model(str(job.model_id))

    def compare(
        self,
        target: Rows | None = None,
        sources: Sources = (),
        *,
        cohorts: Cohort | None = None,
        timeout: float | None = None,
        on_progress: OnProgress | None = None,
        **fields: Unpack[ComparisonFields],
    ) -> Comparison:
        """Scores methods on held-out target rows, and waits. Ctrl-C cancels the job."""
        job = self.submit_comparison(target, sources, cohorts=cohorts, **fields)
        job = self._finish(job, timeout, on_progress)
        return self.comparison(str(job.comparison_id))

    def submit_fit(
        self,
        target: Rows | None = None,
        sources: Sources = (),
        *,
        cohorts: Cohort | None = None,
        **fields: Unpack[FitFields],
    ) -> Job:
        return self._submit("/v1/fits", target, sources, cohorts, fields)

    def submit_refit(
        self,
        model: ModelSummary | str,
        dataset: Dataset | str | None = None,
        **fields: Unpack[RefitFields],
    ) -> Job:
        path, body = _path("models", model, "/refit"), {"dataset": _id(dataset), **fields}
        return self._api.fetch(Job, "POST", path, body=json_body(body), creates=True)

    def submit_comparison(
        self,
        target: Rows | None = None,
        sources: Sources = (),
        *,
        cohorts: Cohort | None = None,
        **fields: Unpack[ComparisonFields],
    ) -> Job:
        return self._submit("/v1/comparisons", target, sources, cohorts, fields)

    def job(self, job: Job | str) -> Job:
        return self._api.fetch(Job, "GET", _path("jobs", job))

    def jobs(
        self,
        *,
        status: Status | None = None,
        kind: Literal["fit", "comparison"] | None = None,
        dataset: Dataset | str | None = None,
        **age: Unpack[Age],
    ) -> list[Job]:
        filters = {"status": status, "kind": kind, "dataset": _id(dataset), **plain(age)}
        return self._all(Page[Job], "/v1/jobs", **filters)

    def cancel(self, job: Job | str) -> Job:
        return self._api.fetch(Job, "POST", _path("jobs", job, "/cancel"))

    def wait(
        self, job: Job | str, *, timeout: float | None = None, on_progress: OnProgress | None = None
    ) -> Job:
        """The job once it has succeeded. Raises `JobFailed`, or `WaitTimeout` after `timeout`."""
        deadline = math.inf if timeout is None else time.monotonic() + timeout
        poll = 0.2 if on_progress else self._longest_poll
        error: JobFailed | WaitTimeout
        while True:
            seconds = round(max(min(poll, deadline - time.monotonic()), 0), 3)
            job = self._api.fetch(Job, "GET", _path("jobs", job), query={"wait": seconds})
            if on_progress:
                on_progress(job)
            if job.status == "succeeded":
                return job
            if job.status == "cancelled":
                error = JobFailed("cancelled", f"Job {job.id} was cancelled.")
            elif job.status == "failed" and job.error:
                error = JobFailed(job.error.code, job.error.detail)
            elif time.monotonic() >= deadline:
                error = WaitTimeout("timeout", f"Job {job.id} is {job.status} after {timeout} s.")
            else:
                continue
            error.job = job
            raise error

    def model(self, model: ModelSummary | str) -> Model:
        return self._api.fetch(Model, "GET", _path("models", model))

    def models(
        self,
        *,
        search: str | None = None,
        name: str | None = None,
        tag: str | Sequence[str] = (),
        dataset: Dataset | str | None = None,
        **age: Unpack[Age],
    ) -> list[ModelSummary]:
        """`search` finds words in the name, response, aliases, tags and datasets' names."""
        filters = {"search": search, "name": name, "tag": tag, "dataset": _id(dataset), **age}
        return self._all(Page[ModelSummary], "/v1/models", **plain(filters))

    def rename_model(self, model: ModelSummary | str, name: str | None) -> ModelSummary:
        body = json_body({"name": name})
        return self._api.fetch(ModelSummary, "PATCH", _path("models", model), body=body)

    def tag_model(self, model: ModelSummary | str, tags: Sequence[str]) -> ModelSummary:
        """Gives it these tags in place of those that it has."""
        body = json_body({"tags": tags})
        return self._api.fetch(ModelSummary, "PATCH", _path("models", model), body=body)

    def outliers(self, model: ModelSummary | str, *, cohort: Value = None) -> list[Outlier]:
        """The target's rows that look wrong, worst first, with their numbers in the file."""
        return self._all(Page[Outlier], self._fixed(model, "/outliers"), cohort=cohort)

    def delete_model(self, model: ModelSummary | str) -> None:
        self._api.send("DELETE", _path("models", model))

    def export_model(
        self, model: ModelSummary | str, path: File | None = None, *, rows: bool = False
    ) -> bytes:
        """The model's file, also written to any `path`. It holds uploaded data only with `rows`."""
        return self._download(_path("models", model, "/export"), path, rows=rows or None)

    def import_model(self, file: File | bytes, *, name: str | None = None) -> Model:
        """Stores a model from its file's path or bytes."""
        body, query = file_body(file), {"name": name}
        return self._api.fetch(Model, "POST", "/v1/models", query=query, body=body, creates=True)

    def cohorts(self, model: ModelSummary | str, *, level: float = 0.95) -> list[CohortSummary]:
        """Each one's level, how much it borrowed, and what that did to its errors."""
        return self._all(Page[CohortSummary], self._fixed(model, "/cohorts"), level=level)

    def selection(self, model: ModelSummary | str, *, cohort: Value = None) -> Selection:
        """Here and below, `cohort` reads a model of every cohort with that one as the target."""
        path = _path("models", model, "/selection")
        return self._api.fetch(Selection, "GET", path, query={"cohort": cohort})

    def effects(
        self,
        model: ModelSummary | str,
        *,
        level: float = 0.95,
        cohort: Value = None,
        reference: References = None,
    ) -> Effects:
        """The columns, the most important first, with intervals where the method gives them.

        `reference` has, by column, the level that the others are compared with."""
        query = {"level": level, "cohort": cohort, "reference": spell_pairs(reference)}
        return self._api.fetch(Effects, "GET", _path("models", model, "/effects"), query=query)

    def effects_csv(
        self,
        model: ModelSummary | str,
        path: File | None = None,
        *,
        level: float = 0.95,
        cohort: Value = None,
        reference: References = None,
    ) -> str:
        """A row for each slope and contrast. It is also written to `path` if there is one."""
        query = {"level": level, "cohort": cohort, "reference": spell_pairs(reference)}
        route = _path("models", model, "/effects")
        return self._download(route, path, format="csv", **query).decode()

    def quality(self, model: ModelSummary | str, *, cohort: Value = None) -> Quality:
        """Whether borrowing helped. Raises `ApiError` if the fit was not validated."""
        path = _path("models", model, "/quality")
        return self._api.fetch(Quality, "GET", path, query={"cohort": cohort})

    def weights(
        self,
        model: ModelSummary | str,
        *,
        cohort: str | None = None,
        selected: bool | None = None,
        outlier: bool | None = None,
    ) -> list[Weight]:
        """Every row that passes the filters, the target's first."""
        path = self._fixed(model, "/weights")
        return self._all(Page[Weight], path, cohort=cohort, selected=selected, outlier=outlier)

    def predict(
        self,
        model: ModelSummary | str,
        table: Table | Dataset,
        *,
        level: float | None = None,
        explain: bool = False,
        aggregate: Literal["sum", "mean"] | None = None,
        by: str | None = None,
        estimate: Literal["typical", "mean"] | None = None,
        flags: bool = False,
        times: Iterable[float] = (),
        **options: Unpack[ReadOptions],
    ) -> Prediction:
        """Predicts for anything that `upload` takes, or for a stored dataset.

        `aggregate` adds the rows' total or mean as `groups`, one for each value of the column `by`.
        `times` adds each row's `survival` past them.
        """
        body = json_body({"dataset": table.id}) if isinstance(table, Dataset) else table_body(table)
        path = _path("models", model, "/predict")
        query = {
            "level": level,
            "explain": explain or None,
            "aggregate": aggregate,
            "by": by,
            **options,
        }
        query |= {"estimate": estimate, "flags": flags or None, "times": [*map(float, times)]}
        return self._api.fetch(Prediction, "POST", path, query=query, body=body)

    def predict_file(
        self,
        model: ModelSummary | str,
        table: Table,
        *,
        level: float | None = None,
        estimate: Literal["typical", "mean"] | None = None,
        times: Iterable[float] = (),
        **options: Unpack[ReadOptions],
    ) -> bytes:
        """The table's own file with the predictions in further columns: xlsx for a workbook, and
        otherwise CSV."""
        query = {"output": "file", "level": level, "estimate": estimate, **options}
        query["times"] = [*map(float, times)]
        route = _path("models", model, "/predict")
        return self._api.send("POST", route, query=query, body=table_body(table)).content

    def report(
        self,
        model: ModelSummary | str,
        path: File | None = None,
        *,
        cohort: Value = None,
        reference: References = None,
    ) -> str:
        """The model's HTML report, which is also written to `path` if there is one."""
        query = {"cohort": cohort, "reference": spell_pairs(reference)}
        return self._download(_path("models", model, "/report"), path, **query).decode()

    def evaluate(
        self,
        model: ModelSummary | str,
        table: Table | Dataset,
        *,
        by: str | None = None,
        level: float | None = None,
        store: bool | None = None,
        **options: Unpack[ReadOptions],
    ) -> Evaluation:
        """Scores a model on new rows with their responses, and on each value of the column `by`.

        With an admin key it is kept with the model, unless `store` is False.
        """
        body = json_body({"dataset": table.id}) if isinstance(table, Dataset) else table_body(table)
        path, query = (
            _path("models", model, "/evaluate"),
            {"by": by, "level": level, "store": store},
        )
        return self._api.fetch(Evaluation, "POST", path, query=query | options, body=body)

    def evaluations(self, model: ModelSummary | str) -> list[EvaluationSummary]:
        """Those that are stored, newest first."""
        return self._all(Page[EvaluationSummary], _path("models", model, "/evaluations"))

    def evaluation(self, evaluation: EvaluationSummary | str) -> Evaluation:
        return self._api.fetch(Evaluation, "GET", _evaluation_path(evaluation))

    def evaluation_report(
        self, evaluation: EvaluationSummary | str, path: File | None = None
    ) -> str:
        return self._download(_evaluation_path(evaluation, "/report"), path).decode()

    def delete_evaluation(self, evaluation: EvaluationSummary | str) -> None:
        self._api.send("DELETE", _evaluation_path(evaluation))

    def comparison(self, comparison: ComparisonSummary | str) -> Comparison:
        return self._api.fetch(Comparison, "GET", _path("comparisons", comparison))

    def comparisons(
        self, *, name: str | None = None, dataset: Dataset | str | None = None, **age: Unpack[Age]
    ) -> list[ComparisonSummary]:
        filters = {"name": name, "dataset": _id(dataset), **plain(age)}
        return self._all(Page[ComparisonSummary], "/v1/comparisons", **filters)

    def comparison_report(
        self, comparison: ComparisonSummary | str, path: File | None = None
    ) -> str:
        return self._download(_path("comparisons", comparison, "/report"), path).decode()

    def delete_comparison(self, comparison: ComparisonSummary | str) -> None:
        self._api.send("DELETE", _path("comparisons", comparison))

    def set_alias(self, name: str, model: ModelSummary | str) -> Alias:
        body = json_body({"model_id": model if isinstance(model, str) else model.id})
        return self._api.fetch(Alias, "PUT", _path("aliases", name), body=body)

    def aliases(self) -> list[Alias]:
        return self._all(Page[Alias], "/v1/aliases")

    def delete_alias(self, name: str) -> None:
        self._api.send("DELETE", _path("aliases", name))

    def stale(self, older_than: timedelta, *, keep_tags: str | Sequence[str] = ()) -> Stale:
        """Old models without an alias, and old datasets and summaries that nothing else needs."""
        tags = [keep_tags] if isinstance(keep_tags, str) else keep_tags
        return find_stale(self, datetime.now(UTC) - older_than, tags)

    def prune(self, stale: Stale) -> Stale:
        """Deletes what `stale` found, but for any that has come into use. Returns what went."""
        return remove_stale(self, stale)

    def _fixed(self, model: ModelSummary | str, rest: str) -> str:
        """By id, since an alias could move between two pages."""
        return _path("models", self.model(model) if isinstance(model, str) else model, rest)

    def _submit(
        self,
        path: str,
        target: Rows | None,
        sources: Sources,
        cohorts: Cohort | None,
        fields: Mapping[str, Any],
    ) -> Job:
        given = [sources] if isinstance(sources, str | Dataset | Summary | dict) else sources
        listed = [*map(_source, given)]
        no_rows = all("summary" in each for each in listed)
        if cohorts is None and isinstance(target, Mapping) and "split_by" in target and no_rows:
            target, cohorts = None, target
        own = {
            k: _cohort(v) for k, v in (("cohorts", cohorts), ("target", target)) if v is not None
        }
        request = {**own, "sources": listed, **fields}
        return self._api.fetch(Job, "POST", path, body=json_body(request), creates=True)

    def _finish(self, job: Job, timeout: float | None, on_progress: OnProgress | None) -> Job:
        try:
            return self.wait(job, timeout=timeout, on_progress=on_progress)
        except KeyboardInterrupt:
            with suppress(ClientError):
                self.cancel(job)
            raise

    def _all(self, shape: type[Page[Item]], path: str, **filters: Any) -> list[Item]:
        items: list[Item] = []
        while True:
            query = {**filters, "limit": _PAGE, "offset": len(items)}
            page = self._api.fetch(shape, "GET", path, query=query)
            items += page.items
            if not page.items or len(items) >= page.total:
                return items

    def _download(self, route: str, path: File | None, **query: Any) -> bytes:
        content = self._api.send("GET", route, query=query).content
        if path is not None:
            Path(path).expanduser().write_bytes(content)
        return content


def _path(
    collection: str,
    item: Dataset | Summary | Job | ModelSummary | ComparisonSummary | str,
    rest: str = "",
) -> str:
    name = item if isinstance(item, str) else item.id
    # Even escaped, these would lead to another route.
    if not name.strip(".") or "/" in name:
        raise ClientError("invalid_id", f"{name!r} is not an id or an alias.")
    return f"/v1/{collection}/{quote(name, safe='', errors='replace')}{rest}"


def _evaluation_path(evaluation: EvaluationSummary | str, rest: str = "") -> str:
    if (name := evaluation if isinstance(evaluation, str) else evaluation.id) is None:
        raise ClientError(
            "not_stored", "This evaluation was not stored. That needs a key with the admin role."
        )
    return _path("evaluations", name, rest)


def _id(dataset: Dataset | str | None) -> str | None:
    return dataset.id if isinstance(dataset, Dataset) else dataset


def _source(source: object) -> Mapping[str, Any]:
    if isinstance(source, Summary):
        return {"summary": source.id}
    if isinstance(source, str) and source.startswith(f"{ID_PREFIX}_"):
        return {"summary": source}
    return _cohort(source)


def _cohort(rows: object) -> Mapping[str, Any]:
    if isinstance(rows, Dataset | str):
        return {"dataset": rows if isinstance(rows, str) else rows.id}
    if not isinstance(rows, Mapping):
        raise TypeError(f"A cohort is a dataset, not a {type(rows).__name__}: upload it first.")
    return rows
