"""Statisticians' files and dirty cells, from the upload to the prediction."""

import bz2

import numpy as np
import pytest

from tests.fitting import by_site, cohort, fit, predict, sites, upload, warned
from tests.reading import writers


def as_sav(frame):
    table = frame.assign(arm=frame.arm.map({"drug": 1, "placebo": 2})).to_dict("list")
    labels = {"arm": {1: "drug", 2: "placebo"}}
    return writers.statistical("sav", table, variable_value_labels=labels)


def as_rds(frame):
    kinds = {name: "character" if name == "arm" else "double" for name in frame}
    vectors = {name: writers.r_vector(kind, list(frame[name])) for name, kind in kinds.items()}
    return writers.rds(writers.r_frame(vectors))


def test_one_table_gives_the_same_model_from_any_format(client):
    target, source = (cohort(seed=seed, arm=["drug", "placebo"] * 20) for seed in (0, 1))
    for frame in (target, source):
        frame["y"] += 3 * (frame.arm == "drug")
    request = {"target": {"dataset": upload(client, target)}, "response": "y"}
    text = source.to_csv(index=False).encode()
    files = {
        "csv": text,
        "csv.bz2": bz2.compress(text),
        "sav": as_sav(source),
        "rds": as_rds(source),
    }
    models = [
        fit(client, request, sources=[{"dataset": upload(client, data, f"clinic.{extension}")}])
        for extension, data in files.items()
    ]
    assert all(model["coefficients"] == models[0]["coefficients"] for model in models)
    answer = client.post(f"/v1/models/{models[0]['id']}/predict", content=files["sav"]).json()
    assert answer["predictions"] == predict(client, models[0], source)["predictions"]


def test_coded_cells_are_fitted_and_predicted_alike(client):
    frame, rng = sites(n=80), np.random.default_rng(7)
    built = np.maximum(1939, rng.integers(1920, 2020, len(frame)))
    frame["built"] = ["1939-" if year == 1939 else year for year in built]
    frame["grade"] = rng.choice(["1", "2", "3", "NONE", "TRIAL"], len(frame))
    frame["drugs"] = rng.choice(["1", "2", "3", "1,2", "1,3"], len(frame))
    frame["y"] += 0.1 * (built - 1970) + 4 * (frame.grade == "NONE") + 5 * (frame.drugs == "1,3")
    model = fit(client, by_site(upload(client, frame)))

    row = {"x1": "<1", "x2": 0, "x3": ".a", "built": "1939-", "grade": "NONE", "drugs": "1,3"}
    answer = predict(client, model, [row])
    assert answer["predictions"] == pytest.approx([1 + 2 - 3.1 + 4 + 5], abs=0.5)
    assert all(name in warned(answer, "censored_values") for name in ("'x1'", "'built'"))
