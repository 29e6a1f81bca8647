import pandas as pd
import pytest

from tests.farms import as_table, checked, farms
from tests.tables import predicted
from transl2e.design.columns.encoding import Encoding, Input
from transl2e.models.prediction.predictor import Predictor
from transl2e.tables.spellings import Spellings


def judged(*names):
    """The values, and the warnings. The first spelling is much the commonest."""
    found = Spellings.of({name: 2 if place else 50 for place, name in enumerate(names)})
    return list(found.counts), " ".join(each.message for each in found.warnings("c"))


@pytest.mark.parametrize(
    "names",
    [
        ("fine sand", "fine\u00a0sand", "fine  sand", "fine\u2009sand"),
        ("A1", "\uff21\uff11", "A\u200b1"),
        ("caf\u00e9", "cafe\u0301"),
        ("co-op", "co\u2011op"),
        ("field", "\ufb01eld", "fi\u00adeld"),
    ],
)
def test_what_does_not_show_is_one_value_without_a_warning(names):
    assert judged(*names) == ([names[0]], "")


@pytest.mark.parametrize(
    "names",
    [
        ("Loam", "LOAM", "loam"),
        ("No", "no"),
        ("Île", "ÎLE"),
        ("McAllen", "MCALLEN"),
        ("Site b", "site B"),
    ],
)
def test_words_in_other_cases_are_one_value(names):
    values, message = judged(*names)
    assert values == [names[0]]
    assert all(repr(name) in message for name in names)


@pytest.mark.parametrize(
    "names",
    [
        ("AA", "Aa", "aa"),
        ("AABB", "aabb"),
        ("RrYy", "rryy"),
        ("mM", "MM"),
        ("north", "north."),
        ("north", "<b>north</b>&nbsp;", "\x1b[32mnorth\x1b[0m", "north\nsee notes"),
        ("New York", "New-York", "new_york"),
        ("Zürich", "Zurich"),
        ("female", "femal", "feamle"),
    ],
)
def test_codes_and_near_misses_stay_apart_with_a_warning(names):
    values, message = judged(*names)
    assert sorted(values) == sorted(names)
    assert "kept apart" in message
    assert all(repr(name) in message for name in names)


@pytest.mark.parametrize(
    "names",
    [
        ("A+", "A-", "A"),
        ("<5", ">5", "5"),
        ("1.5 mg", "15 mg"),
        ("1-2", "12"),
        ("m2", "m²"),
        ("type I", "type II"),
        ("male", "female"),
        ("?", "."),
    ],
)
def test_different_values_get_no_warning(names):
    assert judged(*names) == (list(names), "")


@pytest.mark.parametrize("asked", ["home", "HOME", "Home", "ho\u200bme"])
def test_a_table_with_other_spellings_gives_the_same_arrays(asked):
    _, train, _ = farms(0)
    clean = checked(train)
    train.loc[:9, "farm"] = "HOME"
    train.loc[60:70, "farm"] = "\uff46arm1"
    train.loc[::3, "soil"] = train.soil.str.title().str.replace(" ", "\u00a0")
    found = checked(train, target=asked)
    assert [source.name for source in found.arrays.sources] == ["farm1", "farm2", "farm3"]
    assert found.arrays.encoding == clean.arrays.encoding
    assert (found.arrays.target.x == clean.arrays.target.x).all()
    assert all(word in found.said("similar_levels") for word in ("'HOME'", "'Loam'"))


def test_spellings_in_a_prediction():
    def predict(*cells, any_spelling):
        item = Input("g", "text", "clay", ("Aa", "clay", "fine sand"), any_spelling=any_spelling)
        predictor = Predictor(Encoding((item,)), 0, [1, 2, 3])
        values, warnings = predicted(predictor, as_table(pd.DataFrame({"g": cells, "k": 1})))
        return values.tolist(), [each.code for each in warnings]

    sent = ("CLAY", "fine\u00a0sand", "cl\u200bay")
    assert predict(*sent, any_spelling=True) == ([2, 3, 2], [])
    assert predict("aa", any_spelling=True) == ([1], ["similar_levels"])
    # A model that was stored before spellings were checked.
    assert predict(*sent, "aa", any_spelling=False) == ([2, 3, 0, 1], ["unseen_category"])
