"""The loss that a model's fit leads one to expect, and how many rows that rests on."""

from dataclasses import dataclass

import numpy as np

from transl2e.core.arrays import Floats, Ints
from transl2e.engine.families.base import Categorical, Family
from transl2e.engine.scale import CLEAN_Z
from transl2e.engine.spec import Response
from transl2e.models import views
from transl2e.models.evaluation.forecasts import Forecasts
from transl2e.models.evaluation.leans import lean_of
from transl2e.models.evaluation.outliers import WILD_Z, tame_losses
from transl2e.models.evaluation.profile import Profile
from transl2e.models.evaluation.verdicts import AVOIDABLE, Terms
from transl2e.models.packing import Sections
from transl2e.models.prediction.stored import StoredModel

_PRIOR_ROWS = 5
"""A cohort's own figures are drawn towards all the cohorts', as if by so many rows."""
_MEASURED, _GUESSED = 1.05, 1.15


@dataclass(frozen=True)
class Standard:
    """The arrays have a value for each cohort, and then one for a cohort that is new."""

    losses: Floats | None
    """None where each row is held to what the model itself says of it."""
    sizes: Floats
    outlier_shares: Floats
    reach: float
    """In deviations, beyond which an error was left out of `losses`."""
    margin: float
    """A loss of up to so many times the one expected is never held against the model."""
    avoidable: float = 1.0
    """The share of the loss that errors in η act on."""

    def expected(self, said: Forecasts, cohorts: Ints, shares: Floats) -> Floats:
        """Each row's. A cohort's loss is split among its rows as the model's own doubts are."""
        own = np.nan_to_num(said.losses).clip(1e-300, 1e300)
        if self.losses is None:
            return own
        places = np.unique(cohorts, return_inverse=True)[1]
        usual = np.bincount(places, shares * own) / np.bincount(places, shares)
        return np.asarray(self.usual(said, cohorts) * (own / usual[places]))

    def usual(self, said: Forecasts, cohorts: Ints) -> Floats:
        """For each row, its cohort's mean. A new cohort's level is not known, and adds to it."""
        if self.losses is None:
            return np.full(len(cohorts), np.median(said.losses))
        losses = self.losses[np.maximum(cohorts, -1)]
        return np.where(cohorts < 0, losses / (1 - said.level) ** self.avoidable, losses)


def standard_of(
    sections: Sections, stored: StoredModel, family: Family, profile: Profile | None
) -> Standard:
    selection, quality = views.selection_of(sections), views.quality_of(sections)
    facts = sections["cohorts"]["items"] if "cohorts" in sections else []
    counts = {each.name: each for each in selection.sources}
    cohorts = [*(counts[each["name"]] for each in facts), selection.target]
    sizes = np.array([each.n_rows for each in cohorts], np.float64)
    wild = np.array([each.n_outliers or 0 for each in cohorts], np.float64)
    if family.linear and not (stored.row_scale or stored.unit or facts):
        wild = np.maximum(wild, sizes - len(stored.holdout_errors))
    outliers = _steadied(wild / sizes, sizes)
    avoidable = AVOIDABLE if _of_chances(family) else 1.0
    if quality:
        own = [*(each["quality"] or {} for each in facts), dict(quality)]
        losses, sizes, wild = (
            np.array([each.get(name, 0) for each in own], np.float64)
            for name in ("loss", "n_rows", "n_outliers")
        )
        held = _steadied(wild / np.maximum(sizes + wild, 1), sizes + wild)
        losses, outliers = _steadied(losses, sizes), np.maximum(outliers, held)
        sizes[:-1] += _PRIOR_ROWS
        return Standard(losses, sizes, outliers, WILD_Z, _MEASURED, avoidable)
    loss = None if family.linear else _fitted_loss(sections, family, profile)
    if loss is None:
        return Standard(None, np.maximum(sizes - wild, 1), outliers, CLEAN_Z, _GUESSED)
    # Akaike's correction, for the share of the terms that these rows had to settle.
    terms = 1 + int(np.count_nonzero(stored.coefficients)) * (selection.target.contribution or 1.0)
    terms = min(terms + len(facts), (n := selection.target.n_rows) / 3)
    if isinstance(family, Categorical):
        loss += terms * (len(stored.levels) - 1 if family.several else 1) / n
    else:
        loss *= (n + terms) / (n - terms)
    return Standard(np.full(len(sizes), loss), sizes, outliers, WILD_Z, _GUESSED, avoidable)


def terms_of(
    sections: Sections, stored: StoredModel, family: Family, profile: Profile | None, margin: float
) -> Terms:
    lean, tail = profile.lean if profile else None, 2.0
    if family.linear and profile is None:
        rows = sections["diagnostics"]
        lean = lean_of(rows["observed"], rows["fitted"])
    if family.linear and stored.holdout_errors.any():
        squares = (stored.holdout_errors / stored.holdout_errors.max()) ** 2
        tail = max(float(squares.var() / squares.mean() ** 2), tail)
    n_periods = (profile.n_periods if profile else None) or 1
    return Terms(margin, family.linear, _of_chances(family), lean, tail, n_periods)


def _of_chances(family: Family) -> bool:
    return family.classes or not family.has_mean


def _steadied(values: Floats, sizes: Floats) -> Floats:
    own = (sizes[:-1] * values[:-1] + _PRIOR_ROWS * values[-1]) / (sizes[:-1] + _PRIOR_ROWS)
    return np.append(own, values[-1])


def _fitted_loss(sections: Sections, family: Family, profile: Profile | None) -> float | None:
    if profile and profile.loss is not None:
        return profile.loss
    rows = sections["diagnostics"]
    if not (family.plain and rows["observed"]):
        return None
    means = np.clip(rows["fitted"], 1e-12, 1 - 1e-12 if family.bounded else None)
    eta = np.log(means / (1 - means) if family.bounded else means)
    losses = family.loss(Response(np.array(rows["observed"])), eta)
    return float(losses[tame_losses(losses)].mean())
