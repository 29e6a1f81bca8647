"""What a model's sections answer, whether they are in a database, a file or memory."""

from dataclasses import replace

from transl2e.models.cohorts.view import roster_of
from transl2e.models.effects import Evidence, effects, remainder
from transl2e.models.packing import Sections
from transl2e.models.prediction.serving import Served
from transl2e.models.prediction.stored import StoredModel
from transl2e.schemas.fits import DataRequest
from transl2e.schemas.models import Diagnostics, Effects, Model, ModelSummary, Quality, Selection

NO_ROW_SCORED = "This cohort's few rows were all far from their predictions, so none was scored."


def model_of(summary: ModelSummary, sections: Sections) -> Model:
    return Model.model_validate(dict(summary) | sections["details"], extra="ignore")


def served_of(summary: ModelSummary, sections: Sections) -> Served:
    stored = StoredModel.from_json(sections["predictor"])
    if stored.marks is None:
        request = DataRequest.model_validate(sections["details"]["request"], extra="ignore")
        stored = replace(stored, marks=request.target_values())
    roster = roster_of(sections, stored) if "departures" in sections else None
    return Served(summary.id, summary.response_transform, stored, roster)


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


def effects_of(sections: Sections, level: float) -> Effects:
    stored = StoredModel.from_json(sections["predictor"])
    evidence = Evidence(**sections["effects"]) if "effects" in sections else Evidence()
    return Effects.model_validate(
        {
            "level": level,
            "columns": effects(stored, evidence, level),
            "remainder": remainder(stored, evidence),
        }
    )


def quality_of(sections: Sections) -> Quality | None:
    stored = "quality" in sections
    return Quality.model_validate(sections["quality"], extra="ignore") if stored else None


def diagnostics_of(sections: Sections) -> Diagnostics:
    return Diagnostics(**sections["diagnostics"])
