"""No real table may get worse than its recorded figure: `auto`'s loss over pooled ridge's.

A change that improves a table lowers its figure here, and in docs/results.md.
"""

import json

import pytest

from tests.accuracy.scoring import every_cohort, one_target
from tests.reference import shared_file

pytestmark = pytest.mark.filterwarnings("ignore::transl2e.ModelWarning")

SLACK = 1.03
ONE_TARGET = {
    "parkinsons": ("continuous", 0.929),
    "dutch_schools": ("continuous", 1.014),
    "midwest_poverty": ("continuous", 0.747),
    "king_county": ("continuous", 0.973),
    "lending_rate": ("continuous", 0.917),
    "concrete": ("continuous", 0.39),
    "gdsc_mek": ("continuous", 1.007),
    "tcga_protein": ("continuous", 0.677),
    "soy_protein": ("continuous", 0.983),
    "cassava_nir": ("continuous", 0.708),
    "used_cars": ("continuous", 0.827),
    "baseball_salary": ("continuous", 0.589),
    "heart_disease": ("binary", 1.005),
    "gusto": ("binary", 0.978),
    "guatemala_prenatal": ("binary", 0.978),
    "medpar_stay": ("count", 0.998),
    "bikeshare": ("count", 0.223),
}
EVERY_COHORT = {
    "diamond_price": [0.334, 0.691],
    "gss_income": [0.973],
    "rodent_weight": [0.888, 1.047],
    "corn_nitrogen": [0.243],
    "police_search": [0.982, 0.973],
    "rain_tomorrow": [0.962, 0.981],
    "county_murders": [0.779, 1.124],
    "parkinsons": [0.903, 0.965],
    "dutch_schools": [0.983, 1.007],
    "midwest_poverty": [0.756],
    "king_county": [0.804, 0.901],
    "lending_rate": [0.849, 0.903],
    "concrete": [0.708, 1.009],
    "gdsc_mek": [0.956, 0.914],
    "tcga_protein": [0.944, 0.846],
    "soy_protein": [0.939, 1.004],
    "cassava_nir": [0.769],
    "used_cars": [0.808, 1.12],
    "baseball_salary": [0.412, 0.494],
    "heart_disease": [1.028],
    "gusto": [0.974, 1.005],
    "guatemala_prenatal": [0.989, 0.992],
    "medpar_stay": [0.996, 1.008],
    "bikeshare": [0.257, 0.399],
    "leukaemia": [0.941, 0.848],
    "support_death": [0.93],
    "breast_recurrence": [0.96, 0.946],
    "cancer_death": [0.988, 0.939],
    "chemistry_grade": [0.97, 0.979],
    "job_runtime": [0.804, 0.955],
    "chile_vote": [0.99],
    "pitch_result": [0.69, 0.69],
    "orange_juice": [0.945],
    "texas_home_sales": [0.832],
}
"""For the cohorts that were seen, and then any that were not."""


def test_every_table_has_a_figure():
    index = json.loads(shared_file("tables/index.json").read_text())
    assert {each["name"]: each["kind"] for each in index} == {
        name: kind for name, (kind, _) in ONE_TARGET.items()
    }


@pytest.mark.parametrize("name", ONE_TARGET)
def test_one_small_target(name):
    kind, recorded = ONE_TARGET[name]
    assert one_target(name, kind) <= SLACK * recorded


@pytest.mark.parametrize("name", EVERY_COHORT)
def test_every_cohort_at_once(name):
    for found, recorded in zip(every_cohort(name), EVERY_COHORT[name], strict=True):
        assert found <= SLACK * recorded
