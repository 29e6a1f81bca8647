"""Times, grades, classes, amounts and shares, through each of the product's doors."""

import io
import json
import re

import numpy as np
import pandas as pd
import pytest
import tritonclient.http as triton

from tests.clinics import QUICK
from tests.fitting import assert_refused, by_site, fit, get, predict, upload, warned
from tests.outcomes.tables import CLASSES, FIELDS, GRADES, estimator, table
from tests.processes import run_cli
from transl2e import Client, InvalidInput, TransL2ERegressor, TransL2ESurvival, load

pytestmark = pytest.mark.filterwarnings("ignore::transl2e.ModelWarning")


def request(client, family, rows=None, *, target=False, **fields):
    dataset = upload(client, table(family) if rows is None else rows)
    own = (
        by_site(dataset, "c0") if target else {"cohorts": {"dataset": dataset, "split_by": "site"}}
    )
    return own | {
        "response": "y",
        "method": "auto",
        "family": family,
        **FIELDS.get(family, {}),
        **fields,
    }


@pytest.mark.parametrize("target", [False, True])
@pytest.mark.parametrize("family", FIELDS)
def test_a_model_has_all_that_the_others_have(client, family, target):
    rows = table(family, wrong=0.04, strength=2.0).assign(
        w=lambda t: 1 + t.index % 2, id=lambda t: t.index // 2
    )
    own = {"weight": "w", "unit": "id"}
    model = fit(client, request(client, family, rows, target=target, **own))
    path, new = f"/v1/models/{model['id']}", table(family, 1, 3).drop(columns="y")
    asked = {"level": 0.9, "explain": True} | ({"times": [5, 20]} if family == "survival" else {})
    answer = predict(client, model, new, **asked)
    assert (
        all(low <= high for low, high in zip(answer["lower"], answer["upper"], strict=True))
        or family == "ordinal"
    )
    assert predict(client, model, new[:1])["predictions"] == answer["predictions"][:1]

    quality, effects = get(client, f"{path}/quality"), get(client, f"{path}/effects")["columns"]
    assert quality["loss"] < 0.85 * quality["loss_baseline"]
    assert quality["calibration"]
    assert (quality["concordance"] or 0) > 0.7 or family != "survival"
    strongest = effects[0]["terms"][0]
    assert not strongest["ratio_lower"] < 1 < strongest["ratio_upper"]
    assert all(each["n_selected"] for each in get(client, f"{path}/selection")["sources"])
    get(client, f"{path}/outliers")
    for cohort in [None] if target else [None, "c1"]:
        page = client.get(f"{path}/report", params={"cohort": cohort} if cohort else {}).text
        assert 'id="calibration"' in page
        assert ('id="survival"' in page) == (family == "survival")
        assert "<b>" not in page

    local = estimator(family, rows, target="c0" if target else None, **own)
    assert json.loads(local.quality().model_dump_json()) == quality
    file = client.get(f"{path}/export", params={"rows": target}).content
    copy = client.post("/v1/models", content=file).json()
    assert predict(client, copy, new, **asked) | {"model_id": model["id"]} == answer
    assert np.array_equal(load(file).predict(new), local.predict(new))
    assert np.array_equal(load(file).predict_interval(new), [answer["lower"], answer["upper"]])


@pytest.mark.parametrize("family", FIELDS)
def test_a_comparison_shows_what_borrowing_gives(client, family):
    asked = request(
        client, family, table(family, rows=40, cohorts=8), target=family != "ordinal", splits=3
    )
    del asked["method"]
    job = client.finish(client.post("/v1/comparisons", json=asked))
    found = get(client, path := f"/v1/comparisons/{job['comparison_id']}")
    assert found["methods"][0]["loss"] < found["baseline"]["loss"]
    assert found["alone"]["excess_loss"] == pytest.approx(
        found["alone"]["loss"] - found["methods"][0]["loss"]
    )
    assert "This does not show" not in client.get(f"{path}/report").text


def test_survival_curves(client):
    model = fit(client, request(client, "survival", options=QUICK))
    new, horizon = table("survival", 1, 2), model["horizon"]
    grid = np.linspace(0, horizon, 400)
    answer = predict(client, model, new, times=grid.tolist(), level=0.9)
    curves = np.array([answer[f"survival{end}"] for end in ("_lower", "", "_upper")])
    assert (curves[1, :, 0] == 1).all()
    assert (np.diff(curves[1]) < 0).all()
    assert (np.diff(curves, axis=0) >= 0).all()
    assert np.trapezoid(curves[1], grid) == pytest.approx(answer["predictions"], rel=1e-3)
    assert (answer["horizon"], answer["warnings"]) == (horizon, [])
    assert "past 365" in warned(predict(client, model, new, times=[1, 365]), "past_follow_up")
    route, body = f"/v1/models/{model['id']}/predict", {"rows": new.to_dict("records")}
    for asked in {"times": -1}, {"times": "soon"}, {"times": "nan"}, {"aggregate": "sum"}:
        assert_refused(client.post(route, json=body, params=asked), "invalid_request", *asked)
    file = client.post(
        route, content=new.to_csv(index=False), params={"output": "file", "times": 5}
    )
    assert pd.read_csv(io.BytesIO(file.content)).columns[-1] == "Chance of lasting past 5"


def test_classes(client):
    rows = table("multinomial", rows=200)
    model = fit(client, request(client, "multinomial", rows, options=QUICK))
    classes, path = model["classes"], f"/v1/models/{model['id']}"
    assert classes[0] == rows.y.mode()[0]
    assert [each["outcome"] for each in model["by_class"]] == classes[1:]
    answer = predict(client, model, rows[:30], explain=True, level=0.9)
    chances = np.array(answer["probabilities"])
    assert chances.sum(axis=1) == pytest.approx(1)
    assert answer["predictions"] == [classes[k] for k in chances.argmax(axis=1)]
    second, best = np.sort(chances)[:, -2:].T
    assert [sum(each.values()) for each in answer["contributions"]] == pytest.approx(
        np.log(best / second)
    )
    assert ((answer["lower"] < best) & (best < answer["upper"])).all()
    effects = pd.read_csv(io.StringIO(client.get(f"{path}/effects?format=csv&cohort=c1").text))
    assert effects.groupby("outcome").size().tolist() == [5] * 3
    assert not effects.outcome.str.startswith("=").any()
    assert_refused(
        client.post(f"{path}/predict?times=3", json={"rows": [dict.fromkeys(rows, 1)]}),
        "invalid_request",
        "survival",
    )

    numbers = rows.assign(y=rows.y.map(dict(zip(CLASSES, [10, 2, -1, 0.5], strict=True))))
    for family, order in ("ordinal", None), ("multinomial", [2, -1, 0.5, 10]):
        model = fit(client, request(client, family, numbers, options=QUICK, levels=order))
        assert predict(client, model, rows[:1])["classes"] == (order or [-1, 0.5, 2, 10])


def changed(column, value):
    return lambda rows: rows.assign(
        **{column: rows[column].astype(object).mask(rows.index == 7, value)}
    )


@pytest.mark.parametrize(
    ("family", "change", "fields", "code", "words"),
    [
        ("survival", changed("y", -2), {}, "invalid_response", ["'y'", "-2", "row 7"]),
        ("survival", changed("dead", 2), {}, "invalid_event", ["'dead'", "'2'", "row 7"]),
        ("survival", lambda t: t.assign(dead=0), {}, "no_events", ["'dead'"]),
        ("survival", lambda t: t.assign(dead=t.dead + 1), {}, "invalid_positive", ["'1', '2'"]),
        (
            "survival",
            lambda t: t.assign(dead=t.dead.mask(t.dead == 0)),
            {},
            "invalid_event",
            ["empty"],
        ),
        (
            "survival",
            lambda t: t.assign(censored=1 - t.dead),
            {"event": "censored"},
            "invalid_positive",
            [],
        ),
        ("survival", None, {"event": None}, "invalid_family", ["`event`"]),
        ("ordinal", changed("y", "Awful"), {}, "invalid_response", ["'Awful'", "row 7"]),
        ("ordinal", None, {"levels": None}, "invalid_levels", ["lowest first"]),
        ("ordinal", None, {"levels": [*GRADES, "Mild"]}, "invalid_levels", ["once"]),
        (
            "ordinal",
            None,
            {"family": "binomial", "levels": None},
            "invalid_response",
            ["family ordinal"],
        ),
        (
            "multinomial",
            None,
            {"family": "gaussian"},
            "response_not_numeric",
            ["family multinomial"],
        ),
        ("multinomial", lambda t: t.assign(y=t.a), {}, "invalid_response", ["family gaussian"]),
        ("multinomial", lambda t: t.assign(y=t.a > 0), {}, "invalid_response", ["family binomial"]),
        ("tweedie", changed("y", -5), {}, "invalid_response", ["-5", "row 7"]),
        ("proportion", changed("y", 21), {}, "invalid_response", ["'tries'", "row 7"]),
        (
            "proportion",
            lambda t: changed("y", 1.2)(t.assign(y=t.y / 20)),
            {"trials": None},
            "invalid_response",
            ["1.2", "row 7"],
        ),
    ],
)
def test_bad_input_is_named(idle_client, family, change, fields, code, words):
    rows = (change or (lambda t: t))(table(family, rows=20))
    answer = idle_client.post("/v1/fits", json=request(idle_client, family, rows) | fields)
    assert_refused(answer, code, *words)


@pytest.fixture
def idle_client(make_client):
    return make_client(workers=0)


def test_other_codings_give_the_same_model(client):
    def slopes(family, rows, **fields):
        return fit(client, request(client, family, rows, options=QUICK, **fields))["coefficients"]

    rows = table("survival")
    assert slopes("survival", rows.assign(dead=rows.dead + 1), positive=2) == slopes(
        "survival", rows
    )
    assert slopes("survival", rows.assign(y=rows.y * 30)) == pytest.approx(
        slopes("survival", rows), abs=1e-3
    )
    rows = table("proportion")
    assert slopes("proportion", rows.assign(y=rows.y / 20)) == slopes("proportion", rows)
    rows = table("tweedie")
    assert slopes("tweedie", rows.assign(y=rows.y / 1e4)) == pytest.approx(
        slopes("tweedie", rows), abs=1e-3
    )


@pytest.mark.parametrize(
    ("family", "change"),
    [
        ("survival", lambda t: t.rename(columns={"y": "time", "dead": "status"})),
        ("ordinal", lambda t: t.assign(y=t.y.map(GRADES.index) + 1)),
        ("tweedie", lambda t: t),
        ("proportion", lambda t: t.assign(y=t.y / t.tries)),
    ],
)
def test_a_plain_fit_and_the_page_suggest_the_same_family(client, family, change):
    rows = change(table(family, strength=2.0))
    response, dataset = rows.columns[6], upload(client, rows)
    model = fit(client, by_site(dataset, "c0", response=response, method="target_lasso"))
    assert f"the family {family} " in warned(model, "response_family")
    offered = get(client, f"/v1/datasets/{dataset}/families", column=response)
    assert [each["name"] for each in offered if each["likely"]] == [family]


@pytest.mark.parametrize("binary", [False, True])
def test_the_inference_protocol_and_the_client(client, shared_server, binary):
    new = table("survival", 1, 3, 1)
    inputs = [
        triton.InferInput(name, [3], "BYTES" if name == "site" else "FP64").set_data_from_numpy(
            new[name].to_numpy(), binary
        )
        for name in [*"abcde", "site"]
    ]
    with (
        triton.InferenceServerClient(shared_server.url.removeprefix("http://")) as server,
        Client(shared_server.url) as ours,
    ):
        for family, outputs in (
            ("survival", ["survival"]),
            ("ordinal", ["predictions", "probabilities"]),
        ):
            model, times = (
                fit(client, request(client, family, options=QUICK))["id"],
                [2, 9] * (family == "survival"),
            )
            asked = [triton.InferRequestedOutput(name, binary) for name in outputs]
            found = server.infer(
                model, inputs, outputs=asked, parameters={"times": "2,9"} if times else None
            )
            for name in outputs:
                values = [
                    v.decode() if isinstance(v, bytes) else v for v in found.as_numpy(name).tolist()
                ]
                assert values == getattr(ours.predict(model, new, times=times), name)
        assert server.get_model_metadata(model)["classes"] == GRADES


def test_the_command_line(shared_server, tmp_path):
    def run(*arguments):
        done = run_cli(*arguments, "--url", shared_server.url, cwd=tmp_path)
        assert done.returncode == 0, done.stderr
        return done.stdout

    for family, flags, said, more, column in (
        ("survival", ["--event", "dead"], "The concordance is 0.", ["--times", "5"], "survival:5"),
        (
            "multinomial",
            ["--levels", ",".join(CLASSES)],
            "is “car” and not “bus”",
            [],
            "chance:car",
        ),
    ):
        table(family).to_csv(tmp_path / "rows.csv", index=False)
        shown = run(
            "fit", "rows.csv", "--response", "y", "--cohort", "site", "--family", family, *flags
        )
        assert said in " ".join(shown.split())
        assert column in run("predict", re.search(r"Model (\w+)", shown)[1], "rows.csv", *more)


def test_the_estimators_refuse_what_is_anothers():
    rows = table("survival")
    with pytest.raises(InvalidInput, match="TransL2ESurvival"):
        TransL2ERegressor(family="survival").fit(rows[["a"]], rows.y)
    with pytest.raises(InvalidInput, match="boolean"):
        TransL2ESurvival().fit(rows[["a"]], rows[["y", "dead"]])
    y = rows[["y"]].assign(dead=rows.dead == 1)
    assert 0.6 < TransL2ESurvival(options=QUICK).fit(rows[["a", "b"]], y).score(rows, y) < 0.8


@pytest.mark.parametrize(
    ("family", "damage"),
    [
        ("survival", lambda s: s["predictor"]["baseline"]["values"].pop()),
        ("ordinal", lambda s: s["predictor"]["baseline"]["values"].reverse()),
        ("tweedie", lambda s: s["predictor"].update(baseline=None)),
        ("multinomial", lambda s: s["classes"]["items"].pop()),
    ],
)
def test_a_damaged_file_is_refused(family, damage, tmp_path):
    estimator(family, table(family), options=QUICK).save(tmp_path / "model.json")
    content = json.loads((tmp_path / "model.json").read_text()) | {"sha256": None}
    damage(content["sections"])
    with pytest.raises(InvalidInput, match="damaged"):
        load(json.dumps(content).encode())
