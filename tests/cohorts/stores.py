"""Stores of two rows and of sixty, each with its own level and slope, and what they sell next."""

import numpy as np
import pandas as pd

FEATURES = ["price", "size", "promo"]
COLUMNS = ["store", *FEATURES]


class World:
    def __init__(self, seed=0, *, small=30, large=10, new=10, kind="quantity", wild=0.0):
        self.rng, self.kind = np.random.default_rng(seed), kind
        counts = {"small": small, "large": large, "new": new}
        self.stores = np.array([f"{size} {k}" for size, n in counts.items() for k in range(n)])
        self.levels, self.slopes = self.rng.normal(0, [[1.0], [0.3]], (2, len(self.stores)))
        self.table = self.rows(np.repeat([2, 60, 0], [*counts.values()]))
        if wild:
            self.table.y += self.rng.choice(
                [0, 20, -15], len(self.table), p=[1 - wild, *[wild / 2] * 2]
            )

    def rows(self, each):
        rng, k = self.rng, np.repeat(np.arange(len(self.stores)), each)
        price, size = rng.standard_normal((2, len(k))).round(3)
        promo = rng.random(len(k)) < 0.3
        eta = self.levels[k] - (1 + self.slopes[k]) * price + np.tanh(2 * size) + promo
        noise = rng.standard_normal(len(k))
        y = {
            "quantity": 10 + eta + noise,
            "multiplied": 100 * np.exp(0.4 * eta + 0.25 * noise),
            "count": rng.poisson(np.exp(1 + eta / 2)),
            "binary": 1 * (rng.logistic(size=len(k)) < eta),
        }[self.kind]
        columns = {"store": self.stores[k], "price": price, "size": size, "promo": promo}
        return pd.DataFrame({**columns, "y": y, "truth": 10 + eta})
