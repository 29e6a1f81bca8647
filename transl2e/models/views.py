"""What a model's sections answer, whether they are in a database, a file or memory."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from transl2e.engine.families import FAMILIES
from transl2e.engine.registry import GAUSSIAN
from transl2e.models.classes import sums_of
from transl2e.models.cohorts.view import roster_of
from transl2e.models.contrasts import read_references
from transl2e.models.details import named_terms
from transl2e.models.effects import Evidence, effects, remainder, time_effects
from transl2e.models.packing import Sections
from transl2e.models.prediction.serving import Served
from transl2e.models.prediction.stored import StoredModel
from transl2e.models.trimming import trimmed_effect
from transl2e.schemas.fits import DataRequest
from transl2e.schemas.models import (
    Diagnostics,
    Effects,
    Model,
    ModelSummary,
    Overview,
    Quality,
    Selection,
)

_MOST_LISTED = 20
ONLY_A_SUMMARY = "This cohort sent a summary, so there is no row to test its model on."


def model_of(summary: ModelSummary, sections: Sections) -> Model:
    details, by_class = sections["details"], []
    for k, own in enumerate(sums_of(sections) if "classes" in sections else (), 1):
        stored, along = StoredModel.from_json(own["predictor"]), details["along"]
        terms = named_terms(stored.encoding, stored, along and along["column"])
        by_class.append({"outcome": stored.levels[k], "intercept": stored.intercept, **terms})
    return Model.model_validate(dict(summary) | details | {"by_class": by_class}, extra="ignore")


def overview_of(sections: Sections) -> Overview:
    details, quality = sections["details"], quality_of(sections)
    target = details["request"].get("target")
    family = FAMILIES[details.get("family", GAUSSIAN)]
    return Overview(
        dataset=(target or details["request"]["cohorts"])["dataset"],
        target=target and target.get("where", {}),
        tables=details.get("tables", [])[:_MOST_LISTED],
        n_rows=sections["selection"]["target"]["n_rows"],
        excluded=details["request"].get("exclude", []),
        positive=details.get("positive"),
        family=family.name,
        typical_error=quality.typical_error if quality and family.has_mean else None,
        **{k: getattr(quality, k, None) for k in ("loss", "loss_baseline")},
    )


def served_of(summary: ModelSummary, sections: Sections) -> Served:
    stored = StoredModel.from_json(sections["predictor"])
    if stored.marks is None:
        request = DataRequest.model_validate(sections["details"]["request"], extra="ignore")
        stored = replace(stored, marks=request.target_values())
    roster = roster_of(sections, stored) if "departures" in sections else None
    later = []
    for own in sums_of(sections)[1:]:
        model = StoredModel.from_json(own["predictor"], stored.encoding)
        later.append((model, roster_of(own, model) if roster else None))
    return Served(summary.id, summary.response_transform, stored, roster, later)


def selection_of(sections: Sections) -> Selection:
    selection = Selection.model_validate(sections["selection"], extra="ignore")
    target, sources = selection.target, selection.sources
    if target.contribution is None:
        # A method that does not weigh its sources knows as much from one row as from another.
        rows = [max(target.n_rows - (target.n_outliers or 0), 1), *(s.n_selected for s in sources)]
        for cohort, count in zip([target, *sources], rows, strict=True):
            cohort.contribution = count / sum(rows)
    for source in sources:
        source.contribution = source.contribution or 0.0
    return selection


def effects_of(sections: Sections, level: float, references: Sequence[str] = ()) -> Effects:
    columns, rests, time = [], list[dict[str, Any]](), None
    summarised = "plan" in sections
    for k, own in enumerate(sums := sums_of(sections), 1):
        stored = StoredModel.from_json(own["predictor"])
        evidence = Evidence(**own["effects"]) if "effects" in own else Evidence()
        found = effects(stored, evidence, level, read_references(stored.encoding, references))
        if summarised:
            found = [trimmed_effect(each, stored.encoding) for each in found]
        classes = {"outcome": stored.levels[k], "against": stored.levels[0]} if sums[1:] else {}
        columns += [each | classes for each in found]
        time = time or time_effects(stored, evidence, level)
        rests += filter(None, [remainder(stored, evidence)])
    largest = max(rests, key=lambda each: each["share"], default=None)
    return Effects.model_validate(
        {"level": level, "columns": columns, "remainder": largest, "time": time}
    )


def quality_of(sections: Sections) -> Quality | None:
    stored = "quality" in sections
    return Quality.model_validate(sections["quality"], extra="ignore") if stored else None


def why_unscored(sections: Sections) -> str:
    """For a cohort's view that has no quality, of a model that has."""
    if sections["selection"]["target"].get("summary"):
        return ONLY_A_SUMMARY
    return "This cohort's few rows were all far from their predictions, so none was scored."


def diagnostics_of(sections: Sections) -> Diagnostics:
    return Diagnostics(**sections["diagnostics"])
