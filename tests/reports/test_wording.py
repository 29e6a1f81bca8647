import pytest
from hypothesis import given, settings, strategies as st

from transl2e.reports.columns import Scale
from transl2e.reports.curves import grid
from transl2e.reports.wording import number, share, visible
from transl2e.schemas.models import Interaction


@settings(derandomize=True, database=None)
@given(st.floats(allow_nan=False, allow_infinity=False, min_value=-1e308, max_value=1e308))
def test_a_number_keeps_four_digits(value):
    assert float(number(value).replace(",", "")) == pytest.approx(value, rel=5.1e-4, abs=1e-322)


@settings(derandomize=True, database=None)
@given(st.text(st.characters(exclude_categories=())))
def test_any_text_becomes_one_line_that_can_be_encoded(text):
    shown = visible(text).encode().decode()
    assert len(shown.splitlines()) <= 1
    assert "\x1b" not in shown


def test_a_change_in_a_logarithm_is_a_percentage_or_a_factor():
    changes = [Scale(logged=True).change(value) for value in (0, 0.1, -0.7, 3, 1000)]
    assert changes == ["0%", "+11%", "-50%", "\xd720.09", "\xd710^434.3"]


def test_a_pairs_negligible_cell_is_no_change_on_its_scale():
    axes = [{"column": name, "knots": [0, 1], "levels": None} for name in "ab"]
    pair = Interaction(axes=axes, values=[[1e-4, -3], [0.5, 1]])
    texts = [text for _, cells in grid(pair, Scale(True, True)).rows for text, _ in cells]
    assert texts == ["\xd71.00", "\xd70.050", "\xd71.65", "\xd72.72"]


def test_a_share_is_all_or_nothing_only_when_it_is():
    assert [*map(share, (0, 0.001, 0.5, 0.999, 1))] == ["0%", "<1%", "50%", ">99%", "100%"]
