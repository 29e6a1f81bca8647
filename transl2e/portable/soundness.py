"""Checks that a file's sections have their shapes and agree, and then that the model works."""

from typing import Any, TypeVar

import numpy as np
from pydantic import TypeAdapter

from transl2e.core.json import dump_json
from transl2e.core.problems import Invalid
from transl2e.engine.families import FAMILIES
from transl2e.engine.families.survival import Survival
from transl2e.engine.spec import Response
from transl2e.models import views
from transl2e.models.cohorts.facts import Facts
from transl2e.models.effects import Evidence
from transl2e.models.evaluation.profile import Profile
from transl2e.models.plans import stored_plan
from transl2e.models.prediction.roster import Roster
from transl2e.models.prediction.serving import Served
from transl2e.models.prediction.stored import StoredModel
from transl2e.models.prediction.totals import Aggregate
from transl2e.portable.document import CohortWeights, Document, Portable
from transl2e.portable.faults import examining, require
from transl2e.portable.terms import sound_predictor, sound_roster
from transl2e.schemas.fits import DataRequest
from transl2e.schemas.models import Diagnostics, ModelDetails, Quality, Selection, TargetSelection
from transl2e.schemas.summaries import Flips, PlanColumn
from transl2e.tables.cells.dates import spell_date
from transl2e.tables.reader import read_rows

Shape = TypeVar("Shape")


def check_document(document: Document) -> None:
    sections = document.sections
    with examining("sections.predictor"):
        stored = sound_predictor(sections["predictor"])
        require(stored.intercept == document.model.intercept, "the intercept is not the model's")
    with examining("sections.details"):
        _check_details(details := _as(ModelDetails, sections["details"]), stored, document)
        _as(dict[str, list[str]], sections["details"].get("rare_levels", {}))
        _as(list[str], sections["details"].get("spanning", []))
        _as(list[PlanColumn], sections["details"].get("unvaried", []))
        _as(list[Flips | None], [sections["details"].get("flips")])
    with examining("sections.selection"):
        selection, every = _as(Selection, sections["selection"]), details.cohort_column is not None
        counts = _row_counts([*([] if every else [selection.target]), *selection.sources])
        lent = [each.name for each in selection.sources if each.summary]
        require(lent == (details.summaries.names if details.summaries else []), "summaries differ")
        counts |= dict.fromkeys(lent, 0)
        n_rows = sum(counts.values()) if every else selection.target.n_rows
    if lent or "plan" in sections:
        with examining("sections.plan"):
            require(stored_plan(sections["plan"]).family == stored.family, "the family differs")
    with examining("sections.diagnostics"):
        lists = _as(Diagnostics, sections["diagnostics"]).model_dump(exclude={"densities"})
        lengths = {len(each) for each in lists.values() if isinstance(each, list)}
        require(lengths in ({0}, {n_rows}), "the lists differ in length")
        places = {*lists["observed"], *lists["fitted"]} if stored.levels else set()
        require(places <= {*range(len(stored.levels))}, "a row's class is not one of the model's")
    with examining("sections.effects"):
        _check_evidence(_as(Evidence, sections.get("effects", {})), stored)
    if every or sections.keys() & {"departures", "cohorts"}:
        with examining("sections.departures"):
            roster = sound_roster(sections["departures"], stored)
            require(roster.column == details.cohort_column, "the column is not the model's")
            # A summary that was left out as absurd is no cohort.
            named = [k for k, n in counts.items() if n or (k in lent and k in roster.names)]
            require(roster.names == named, "the cohorts differ")
        with examining("sections.cohorts"):
            _check_facts(_as(list[Facts], sections["cohorts"]["items"]), roster)
    with examining("sections.classes"):
        items = sections["classes"]["items"] if "classes" in sections else []
        wanted = (len(stored.levels) - 2) * FAMILIES[stored.family].several
        require(len(items) == wanted, "a class lacks its terms")
        for item in items:
            _check_class(item, sections)
    if "quality" in sections:
        with examining("sections.quality"):
            _as(Quality, sections["quality"])
    if "profile" in sections:
        with examining("sections.profile"):
            _check_profile(_as(Profile, sections["profile"]), stored)
    if document.weights is not None:
        with examining("weights"):
            _check_weights(document.weights, counts)


def _check_class(item: dict[str, Any], first: dict[str, Any]) -> None:
    own, kinds = sound_predictor(item["predictor"]), ("encoding", "family", "levels")
    require(all(item["predictor"][k] == first["predictor"][k] for k in kinds), "the classes differ")
    _check_evidence(_as(Evidence, item["effects"]), own)
    if "departures" in first:
        roster = sound_roster(item["departures"], own)
        require(roster.names == first["departures"]["names"], "the cohorts differ")
        _check_facts(_as(list[Facts], item["cohorts"]["items"]), roster)


def _as(shape: type[Shape], section: Any) -> Shape:
    return TypeAdapter(shape).validate_json(dump_json(section), strict=True, extra="ignore")


def _check_details(details: ModelDetails, stored: StoredModel, document: Document) -> None:
    """What the model is said to be must be what predicts."""
    encoding = stored.encoding
    require(details.features == [item.name for item in encoding.inputs], "the features differ")
    coefficients = dict(zip(encoding.names, stored.coefficients.tolist(), strict=True))
    require(details.coefficients == coefficients, "the coefficients are not the predictor's")
    same = (details.family, details.exposure) == (stored.family, stored.exposure)
    require(same, "the family or the exposure is not the predictor's")
    require(tuple(details.classes or ()) == stored.levels, "the classes are not the predictor's")
    require((details.positive is None) != FAMILIES[details.family].classes, "`positive` is wrong")
    # A later release may know more options, which do not change what is stored.
    request = DataRequest.model_validate(details.request, extra="ignore")
    require({"sources", "options"} <= request.model_fields_set, "the request is incomplete")
    same = request.response_transform == document.model.response_transform
    require(same, "the response's transform is not the model's")


def _check_evidence(evidence: Evidence, stored: StoredModel) -> None:
    encoding = stored.encoding
    lengths = {len(each) for each in (evidence.unshrunk, evidence.se) if each is not None}
    require(lengths <= {encoding.width}, "standard errors and features differ")
    levels = {item.name: item.levels for item in encoding.inputs}
    for name, errors in (evidence.contrasts or {}).items():
        known = all(k in levels[name] and len(v) == len(levels[name]) for k, v in errors.items())
        require(known, "contrasts and levels differ")
    shocks = [encoding.outputs(item.name).start for item in encoding.timed[1:2]]
    for shape in stored.shapes:
        if shape.curved is not None and shape.curved not in shocks:
            name = encoding.owners[shape.curved].name
            whole = len((evidence.bands or {})[name]) == len(shape.values)
            require(whole and name in (evidence.averages or {}), "a curve's band is incomplete")


def _check_facts(items: list[Facts], roster: Roster) -> None:
    require([each.name for each in items] == roster.names, "the cohorts differ")
    for k, each in enumerate(items):
        _check_evidence(each.evidence, roster.apart.get(k, roster.whole))
        sizes = each.level_se, each.lent, each.borrowed, 1 - each.borrowed, each.clean_rows
        require(min(sizes) >= 0, "a share or a standard error is out of range")


def _check_profile(profile: Profile, stored: StoredModel) -> None:
    inputs = {item.name: item for item in stored.encoding.inputs}
    for name, bins in profile.columns.items():
        whole = len(bins.shares) == len(inputs[name].levels or bins.edges) + 1
        require(whole and min(bins.shares) >= 0, "a column's shares are not those of its bins")
    sizes = profile.n_rows - 1, profile.n_periods or 0, profile.loss or 0, *(profile.times or ())
    require(min(sizes) >= 0, "a count, a loss or a time is out of range")
    family = FAMILIES[stored.family]
    if profile.times is not None and isinstance(family, Survival):
        usual = family.given(Response(np.ones(1), event=np.ones(1)), 0).times
        require(
            len(profile.times) == len(usual), "the times are not those that survival is scored at"
        )


def _row_counts(cohorts: list[TargetSelection]) -> dict[str, int]:
    for cohort in cohorts:
        parts = (cohort.n_outliers or 0, getattr(cohort, "n_selected", 0))
        require(all(0 <= part <= cohort.n_rows for part in parts), "counts of rows disagree")
    counts = {cohort.name: cohort.n_rows for cohort in cohorts}
    require(len(counts) == len(cohorts), "two cohorts have one name")
    return counts


def _check_weights(weights: list[CohortWeights], counts: dict[str, int]) -> None:
    require([each.cohort for each in weights] == [*counts], "the cohorts are not the selection's")
    for each in weights:
        lengths = {len(column) for _, column in each if isinstance(column, list)}
        require(lengths == {counts[each.cohort]}, "a list lacks an entry for each row")


def try_out(portable: Portable) -> None:
    """Asks the model what a caller can, but for its report."""
    summary, sections = portable.summary("trial"), portable.packed.sections
    with examining("a trial of the model"):
        views.model_of(summary, sections)
        views.selection_of(sections)
        views.effects_of(sections, 0.95)
        served = views.served_of(summary, sections)
        rows = _trial_rows(served)
        table = read_rows(rows, expected=served.expected).table
        try:
            served.predict_plain(rows[:1], None)
            total = Aggregate("sum") if served.family.has_mean else None
            served.predict_table(table, 0.9, explain=True, aggregate=total)
        except Invalid as error:
            # A sound model may overflow too, and its caller is then told so.
            require(error.code == "prediction_overflow", error.detail.rstrip("."))


def _trial_rows(served: Served) -> list[dict[str, Any]]:
    """A full one for each cohort, and one with every cell empty that may be."""
    cells = {"number": 1.0, "boolean": True, "date": spell_date(0.0), "text": ""}
    filled: dict[str, Any] = {name: cells[kind] for name, kind in served.inputs.items()}
    filled |= {item.name: item.fill for item in served.encoding.inputs if item.type == "text"}
    empty = filled | dict.fromkeys(item.name for item in served.encoding.inputs)
    if roster := served.roster:
        return [empty, *(filled | {roster.column: name} for name in roster.names)]
    return [filled, empty] if filled else [{"unused": 0}]
