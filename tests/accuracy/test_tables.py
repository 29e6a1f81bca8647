"""No real table may get worse than its recorded figure: `auto`'s loss over pooled ridge's.

A change that improves a table lowers its figure here, and in docs/results.md.
"""

import json

import pytest

from tests.accuracy.scoring import one_target
from tests.reference import shared_file

pytestmark = pytest.mark.filterwarnings("ignore::transl2e.ModelWarning")

SLACK = 1.03
ONE_TARGET = {
    "parkinsons": ("continuous", 0.929),
    "dutch_schools": ("continuous", 1.021),
    "midwest_poverty": ("continuous", 0.747),
    "king_county": ("continuous", 1.025),
    "lending_rate": ("continuous", 0.917),
    "concrete": ("continuous", 0.39),
    "gdsc_mek": ("continuous", 1.007),
    "tcga_protein": ("continuous", 0.677),
    "soy_protein": ("continuous", 0.991),
    "cassava_nir": ("continuous", 0.739),
    "used_cars": ("continuous", 0.827),
    "baseball_salary": ("continuous", 0.589),
    "heart_disease": ("binary", 1.005),
    "gusto": ("binary", 0.978),
    "guatemala_prenatal": ("binary", 0.991),
    "medpar_stay": ("count", 0.998),
    "bikeshare": ("count", 0.224),
}


def test_every_table_has_a_figure():
    index = json.loads(shared_file("tables/index.json").read_text())
    assert {each["name"]: each["kind"] for each in index} == {
        name: kind for name, (kind, _) in ONE_TARGET.items()
    }


@pytest.mark.parametrize("name", ONE_TARGET)
def test_one_small_target(name):
    kind, recorded = ONE_TARGET[name]
    assert one_target(name, kind) <= SLACK * recorded
