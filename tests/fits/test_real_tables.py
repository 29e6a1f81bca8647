"""Three public tables, uploaded untouched."""

import numpy as np
import pandas as pd
import pytest

from tests.fitting import by_site, fit, selection, upload, warned
from tests.reference import shared_file

PAPER = {
    "AL": 0.45,
    "AR": 0.41,
    "GA": 0.47,
    "LA": 0.48,
    "MS": 0.41,
    "NC": 0.4,
    "SC": 0.39,
    "TX": 0.5,
}


def test_florida_keeps_about_as_much_as_in_the_paper(client):
    path = shared_file("data/covid_counties.csv")
    columns = pd.read_csv(path, encoding="latin-1").loc[:, "PopSize":"ICUBeds"]
    features = list(columns.drop(columns=["State", "CountyI", "EconArea"]))
    dataset = upload(client, path.read_bytes())
    model = fit(
        client,
        by_site(dataset, "FL", "state", response="rate_deaths", response_transform="log1p"),
        sources=[{"dataset": dataset, "split_by": "state", "only": list(PAPER)}],
        features=features,
        missing="drop",
    )
    found = selection(client, model)
    assert len(model["coefficients"]) == 37
    assert found["target"]["n_rows"] == 67
    assert sum(source["n_rows"] for source in found["sources"]) == 846
    gaps = [abs(source["proportion"] - PAPER[source["name"]]) for source in found["sources"]]
    assert np.mean(gaps) <= 0.1


@pytest.mark.parametrize(
    ("name", "column", "target", "response", "transform", "exclude", "left_out"),
    [
        (
            "covid_counties", "state", "FL", "rate_deaths", "log1p",
            "tot_deaths tot_cases rate_cases stateName State CountyI EconArea", "identifier_column",
        ),
        (
            "communities_crime", "state", 6, "ViolentCrimesPerPop", "none",
            "county community communityname fold", "mostly_missing_column",
        ),
        ("ames", "Neighborhood", "Gilbert", "SalePrice", "log", "Order PID", "imputed_values"),
    ],
    ids=["covid", "crime", "ames"],
)  # fmt: skip
def test_a_table_fits_with_little_named(
    client, name, column, target, response, transform, exclude, left_out
):
    path = shared_file(f"data/{name}.csv")
    request = by_site(upload(client, path.read_bytes()), target, column, response=response)
    model = fit(client, request, response_transform=transform, exclude=exclude.split())
    assert warned(model, left_out)

    table = pd.read_csv(path, encoding="latin-1")
    found = selection(client, model)
    assert len(found["sources"]) == table[column].nunique() - 1
    answer = client.post(f"/v1/models/{model['id']}/predict", files={"file": path.read_bytes()})
    own = table[column] == target
    predicted, observed = np.array(answer.json()["predictions"])[own], table[response][own]
    assert found["target"]["n_rows"] == own.sum()
    assert np.mean((observed - predicted) ** 2) < observed.var()
