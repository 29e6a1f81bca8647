"""Whether borrowing helped and how well a model predicts, in words for a report or a terminal."""

import math
from dataclasses import dataclass

from transl2e.core.names import spell
from transl2e.core.notices import listed
from transl2e.engine.registry import METHODS
from transl2e.models.views import ONLY_A_SUMMARY
from transl2e.reports.columns import family_of, title_of
from transl2e.reports.wording import moment, number, share
from transl2e.schemas.models import Effects, Model, Quality, Selection, TimeEffects

_LONGEST = 60


@dataclass(frozen=True)
class Finding:
    lead: str
    detail: str


def uses_sources(method: str) -> bool:
    return method not in METHODS or METHODS[method].uses_sources


def is_population(model: Model, selection: Selection) -> bool:
    rows = sum(source.n_rows for source in selection.sources if not source.summary)
    whole = selection.target.contribution == 0 and selection.target.n_rows == rows
    return model.cohort_column is not None and whole


def sent_a_summary(model: Model, selection: Selection) -> bool:
    """Whether the cohort that is read as the target did."""
    return model.summaries is not None and selection.target.name in model.summaries.names


def borrowing(model: Model, selection: Selection, quality: Quality | None) -> Finding:
    if (every := is_population(model, selection)) and len(selection.sources) == 1:
        return Finding("There is only one cohort,", "so nothing says how another would differ.")
    if not selection.sources:
        return Finding("No source was given,", "so the model rests on the target alone.")
    if not uses_sources(model.method):
        return Finding("Nothing was borrowed.", "This method fits the target alone.")
    if not any(source.n_selected for source in selection.sources):
        which = "the source" if len(selection.sources) == 1 else "any source"
        return Finding(
            f"Nothing was borrowed from {which},", "so the model rests on the target alone."
        )
    if quality is None:
        return Finding("Whether borrowing helped was not measured.", "")
    change = _against(quality.loss, quality.loss_alone)
    loss = family_of(model).wording.loss
    detail = f"On held-out target rows, the {loss} is {change} that of the target alone"
    advice = "Fit again without the sources."
    if every:
        detail = f"On held-out rows, the {loss} is {change} that of each cohort alone"
        advice = "Fit each cohort on its own."
    if quality.verdict == "helped":
        return Finding("Borrowing helped.", f"{detail}.")
    if quality.verdict == "hurt":
        return Finding("Borrowing hurt.", f"{detail}. {advice}")
    return Finding(
        "It is unclear whether borrowing helped.",
        f"{detail}, which on {quality.n_rows:,} rows could be chance.",
    )


def accuracy(model: Model, quality: Quality, *, every: bool = False) -> Finding:
    """Users' names in it are as they were uploaded."""
    family = family_of(model)
    usual = f"always predicting the {'cohort' if every else 'target'}'s {family.wording.average}"
    change = _against(quality.loss, quality.loss_baseline)
    gain = f"The {family.wording.loss} is {change} that of {usual}."
    if quality.loss >= quality.loss_baseline:
        gain = f"The model does no better than {usual}."
    if quality.n_outliers:
        gain += _with_the_wildest(model, quality)
    rows = f"the held-out {'' if every else 'target '}rows"
    gain += _measured(quality)
    if quality.concordance is not None:
        return Finding(
            f"The concordance is {quality.concordance:.2f}.",
            f"That is how often, of two of {rows}, the one at more risk had its event first. "
            f"{gain}",
        )
    if not family.has_mean and not model.classes:
        return Finding("Too few rows had an event for them to be ranked.", gain)
    if family.classes or not family.has_mean:
        chance = share(math.exp(-quality.loss))
        return Finding(
            f"The model typically gives a row's true answer a probability of {chance}.",
            f"That is the geometric mean over {rows}. {gain}",
        )
    return Finding(
        f"A typical prediction of {_short(title_of(model, model.response))} is off by "
        f"{number(quality.typical_error, 3)}.",
        f"Half of {rows} were missed by less. {gain}",
    )


def _measured(quality: Quality) -> str:
    said = {
        "the AUC is {:.2f}": quality.auc,
        "the calibration slope is {:.2f}": quality.calibration_slope,
        "observed over expected is {:.2f}": quality.observed_over_expected,
        "the likeliest level is right in {:.0%} of them": quality.accuracy,
    }
    found = ", ".join(words.format(value) for words, value in said.items() if value is not None)
    return f" On those rows {found}." if found else ""


def _with_the_wildest(model: Model, quality: Quality) -> str:
    """They are not counted here, since the model's own outliers are, and the two may differ."""
    aside = " That leaves out the rows that were missed wildly"
    if quality.loss_all is None:
        return f"{aside}."
    family, losses = family_of(model), (quality.loss, quality.loss_all)
    loss = "root mean squared error" if family.linear else family.wording.loss
    without, whole = (number(each**0.5 if family.linear else each, 3) for each in losses)
    held = (
        ""
        if family.classes or not family.has_mean
        else f", which hold {share(quality.outlier_share or 0)} of the total"
    )
    return f"{aside}{held}. With them, the {loss} is {whole} and not {without}."


def form(model: Model, effects: Effects) -> list[Finding]:
    """What a reader must know of the model beyond its effects."""
    found = []
    if weight := model.request.get("weight"):
        detail = (
            f"Each row counts as {_short(weight)} says within its cohort, in the effects, their "
            "intervals and the errors."
        )
        found.append(Finding("The model is of the population, and not of the sample.", detail))
    if used := model.summaries:
        names, one = listed([*map(_short, used.names)], joint=", "), len(used.names) == 1
        sent = "a summary in place of its" if one else "summaries in place of their"
        again = "would" if used.another_round else "would hardly"
        detail = f"This is round {used.round}, and another {again} change the model."
        found.append(Finding(f"{names} sent {sent} rows.", detail))
    if time := effects.time:
        found.append(_over_time(model, time))
    if model.horizon is not None:
        detail = (
            "Nine in ten rows ended by then. The chance of lasting past any other time can be "
            "asked "
            f"for, and follow-up ends at {number(model.follow_up or 0, 4)}."
        )
        found.append(
            Finding(f"A prediction is the mean time up to {number(model.horizon, 4)}.", detail)
        )
    if model.cuts and model.classes:
        order = " < ".join(_short(spell(each)) for each in model.classes)
        found.append(Finding(f"The levels are {order}.", "A prediction is the median level."))
    if scale := model.scale:
        name = _short(title_of(model, model.response))
        detail = (
            f"Each is given at its size where {name} is {number(scale.centre, 3)}, its mean, and "
            f"grows in proportion to the distance above {number(scale.floor, 3)}."
        )
        found.append(Finding("Effects multiply.", detail))
    if rest := effects.remainder:
        columns = listed([*map(_short, rest.columns[:3])], joint=", ") or "the prediction itself"
        detail = (
            "That part of the predictions' variance comes from small trees, for what is neither a "
            f"line, a curve nor a pair. They mostly read {columns}."
        )
        found.append(Finding(f"The remainder is {share(rest.share)} of the model.", detail))
    return found


def _over_time(model: Model, time: TimeEffects) -> Finding:
    first, last = (moment(each, dates=time.dates) for each in (time.first, time.last))
    seasons = " and the ".join(each.name for each in time.seasons)
    detail = (
        f"Later rows continue its trend{f', repeat the pattern of the {seasons}' * bool(seasons)} "
        "and get wider intervals. Any held-out rows came after those that they were predicted from."
    )
    name = _short(title_of(model, time.column))
    return Finding(f"The model follows {name} from {first} to {last}.", detail)


def _short(name: str) -> str:
    return name if len(name) <= _LONGEST else f"{name[:_LONGEST]}…"


def how_to_measure(model: Model, selection: Selection, switch: str) -> str:
    """For a model with no quality. `switch` is how this reader would ask for it."""
    if sent_a_summary(model, selection):
        return ONLY_A_SUMMARY
    asked = model.request["options"].get("validate")
    if asked or (asked is None and model.method == "auto"):
        return "The model could not be tested on held-out rows: the target may have too few."
    return f"To test the model on held-out rows, fit again with {switch}."


def _against(loss: float, other: float) -> str:
    if loss == other:
        return "the same as"
    if loss < other:
        return f"{share(1 - loss / other)} below"
    if loss < 2 * other:
        return f"{share(loss / other - 1)} above"
    return f"{number(loss / other, 2)} times" if other else "above"
