"""Small, dirty tables: every type of column, empty cells, outliers and a source that misleads."""

import csv
import io
import math
import random
from datetime import date, timedelta
from itertools import product

_REGIONS = {"coast": 0.0, "hills": 1.5, "Île": -1.0}
_DOSE_EFFECTS = {"north": 2.0, "south": 2.1, "east": 1.9, "west": -2.0}
_ROWS_A_SITE = 36

NEW_ROWS = [
    dict(zip(("dose", "age", "noise", "region", "smoker", "visit"), values, strict=True))
    | {"days": 3}
    for values in [
        (2.5, 61, 0.3, "hills", True, "2024-03-01"),
        (0.75, 34, -1.2, "Île", False, "2024-09-17"),
        (9.0, 95, 4.0, "coast", True, "2026-01-01"),  # Beyond the last knot.
        (1.25, 48, 0.0, "desert", False, "2024-05-05"),  # An unseen category.
        (None, None, None, None, None, None),
    ]
]

WARD_FITS = {
    "curves": {"response": "score", "unit": "patient"},
    "logged": {"response": "score", "response_transform": "log"},
    "yes or no": {"response": "outcome", "family": "binomial", "positive": "died"},
    "counts": {"response": "falls", "family": "poisson", "exposure": "days"},
}
WARD_FEATURES = ["dose", "age", "region"]


def _row(rng, dose_effect, number):
    dose, age, day = round(rng.uniform(0, 5), 2), rng.randint(20, 80), rng.randrange(365)
    region, smoker = rng.choice(list(_REGIONS)), rng.random() < 0.4
    y = 1 + dose_effect * dose + 0.05 * age + _REGIONS[region] - 2 * smoker + 0.01 * day
    y += rng.gauss(0, 0.3) + (15 if number % 12 == 5 else 0)
    row = {
        "dose": dose,
        "age": age,
        "noise": round(rng.gauss(0, 1), 2),
        "region": region,
        "smoker": smoker,
        "visit": (date(2024, 1, 1) + timedelta(day)).isoformat(),
        "y": round(y, 3),
        "cost": round(100 * math.exp(y / 10), 2),
    }
    if number % 6 == 1:
        row[("age", "region", "smoker", "visit", "y", "noise")[number // 6 % 6]] = None
    return row


def site_rows(dose_effect, seed):
    rng = random.Random(seed)
    return [_row(rng, dose_effect, number) for number in range(_ROWS_A_SITE)]


def sites_csv():
    return as_csv(
        [
            {"site": site, **row}
            for seed, (site, effect) in enumerate(_DOSE_EFFECTS.items())
            for row in site_rows(effect, seed)
        ]
    )


def ward_rows(seed, wards=("a", "b", "c", "d"), patients=40):
    """A curve and a pair, behind a quantity, a yes or no and a count. Each patient comes twice."""
    rng, rows = random.Random(seed), []
    for ward, patient in product(wards, range(patients)):
        frailty = rng.gauss(0, 0.3) + wards.index(ward) / 4
        for _ in range(2):
            dose, age = round(rng.uniform(0, 5), 2), rng.randint(20, 80)
            region, days = rng.choice(list(_REGIONS)), rng.randint(1, 9)
            eta = frailty + 2 * math.sin(dose) + (dose - 2.5) * (age - 50) / 30 + _REGIONS[region]
            chance = 1 / (1 + math.exp(-eta))
            row = {"ward": ward, "patient": f"{ward}{patient}", "dose": dose, "region": region}
            row |= {"age": None if rng.random() < 0.1 else age, "days": days}
            row["score"] = round(20 + eta + rng.gauss(0, 0.3) + 15 * (rng.random() < 0.05), 3)
            row["outcome"] = "died" if rng.random() < chance else "lived"
            row["falls"] = sum(rng.random() < chance / 5 for _ in range(10 * days))
            rows.append(row)
    return rows


def estimator_inputs():
    fits = [fields | {"features": WARD_FEATURES} for fields in WARD_FITS.values()]
    fits.append(fits[1] | {"method": "trans_l2e", "options": {"seed": 3}})
    return {"rows": ward_rows(seed=13), "fits": fits, "new": NEW_ROWS}


def as_csv(rows):
    text = io.StringIO()
    writer = csv.DictWriter(text, list(rows[0]), lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()
