"""Simulated weekly rows of many stores, with a trend, a season, shared shocks and drifting
levels."""

import numpy as np
import polars as pl


def stores(
    seed: int,
    *,
    count: int = 20,
    weeks: int = 130,
    drift: float = 0.01,
    walk: float = 0.05,
    season: float = 0.7,
    shock: float = 0.3,
    own_walk: float = 0.03,
) -> pl.DataFrame:
    """The sizes are a week's, beside a noise of 0.5. Prices mostly move together."""
    rng, week = np.random.default_rng(seed), np.arange(weeks)
    shared = drift * week + rng.normal(0, walk, weeks).cumsum() + rng.normal(0, shock, weeks)
    shared += season * np.sin(2 * np.pi * week / 52.18)
    own = rng.normal(0, 1, (count, 1)) + rng.normal(0, own_walk, (count, weeks)).cumsum(axis=1)
    price = rng.normal(0, 1, weeks) + rng.normal(0, 0.3, (count, weeks))
    staff, noise = rng.normal(0, 1, (2, count, weeks))
    return pl.DataFrame(
        {
            "store": [f"s{k}" for k in range(count) for _ in week],
            "date": np.tile(np.datetime64("2022-01-03") + 7 * week, count),
            "price": price.ravel().round(3),
            "staff": staff.ravel().round(3),
            "sales": (10 + shared + own - 0.8 * price + 0.4 * staff + 0.5 * noise).ravel().round(3),
        }
    )
