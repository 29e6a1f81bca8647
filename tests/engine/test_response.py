import numpy as np
import pytest

from transl2e.engine.fit import fit
from transl2e.engine.spec import Cohort, FitError, Response

ROWS = np.arange(1.0, 9.0)


def test_every_part_follows_its_row():
    whole = Response(ROWS, offset=2 * ROWS, weights=3 * ROWS, event=ROWS % 2)
    taken = Cohort.of("a", ROWS[:, None], whole).take(np.array([4, 1])).response
    parts = {name: values.tolist() for name, values in taken.parts.items()}
    assert parts == {"y": [5, 2], "offset": [10, 4], "weights": [15, 6], "event": [1, 0]}


def test_a_part_that_one_piece_lacks_changes_nothing_there():
    joined = Response.joined([Response(ROWS[:1]), Response(ROWS[:1], ROWS[1:2], ROWS[2:3])])
    assert (joined.offset.tolist(), joined.weights.tolist(), joined.event) == ([0, 2], [1, 3], None)


@pytest.mark.parametrize("part", ["weights", "event"])
def test_a_part_that_the_family_would_ignore_is_refused(part):
    with pytest.raises(FitError, match=f"takes no `{part}`"):
        fit(Cohort("a", ROWS[:, None], ROWS, **{part: np.ones(8)}), method="auto")
