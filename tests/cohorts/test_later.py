"""What a model over time says of later weeks, against what they bring."""

import numpy as np
import polars as pl
import pytest

from app.studies.panels import stores
from transl2e import TransL2ERegressor

pytestmark = pytest.mark.filterwarnings("ignore::transl2e.ModelWarning")


def test_intervals_and_quality_hold_for_the_next_twelve_weeks():
    found = []
    for seed in range(10):
        table = stores(seed, count=10, weeks=100)
        past = pl.col("date") < table["date"].unique().sort()[-12]
        train, new = table.filter(past), table.filter(~past)
        model = TransL2ERegressor("store", time="date").fit(train.drop("sales"), train["sales"])
        y, (lower, upper) = new["sales"].to_numpy(), model.predict_interval(new)
        loss = np.mean((model.predict(new) - y) ** 2)
        found.append([np.mean((lower < y) & (y < upper)), model.quality().loss, loss])
    coverage, expected, loss = np.mean(found, axis=0)
    assert 0.85 <= coverage <= 0.95
    assert expected == pytest.approx(loss, rel=0.25)
