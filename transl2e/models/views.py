"""What a model's sections answer, whether they are in a database, a file or memory."""

from transl2e.models.effects import Evidence, effects
from transl2e.models.packing import Sections
from transl2e.models.prediction.serving import Served
from transl2e.models.prediction.stored import StoredModel
from transl2e.schemas.models import Diagnostics, Effects, Model, ModelSummary, Quality, Selection


def model_of(summary: ModelSummary, sections: Sections) -> Model:
    return Model.model_validate(sections["details"] | dict(summary), extra="ignore")


def served_of(summary: ModelSummary, sections: Sections) -> Served:
    stored = StoredModel.from_json(sections["predictor"])
    return Served(summary.id, summary.response_transform, stored)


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
    return Effects.model_validate({"level": level, "columns": effects(stored, evidence, level)})


def quality_of(sections: Sections) -> Quality | None:
    stored = "quality" in sections
    return Quality.model_validate(sections["quality"], extra="ignore") if stored else None


def diagnostics_of(sections: Sections) -> Diagnostics:
    return Diagnostics(**sections["diagnostics"])
