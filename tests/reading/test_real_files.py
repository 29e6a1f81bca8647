"""Files that SPSS, Stata, SAS, R and spreadsheets saved themselves."""

import pytest

from tests.reference import shared_file
from tests.tables import columns, read

pytestmark = pytest.mark.usefixtures("in_process")


def opened(name, **options):
    return read(shared_file(f"field/files/{name}").read_bytes(), **options)


def values(name, **options):
    reading = opened(name, **options)
    found = columns(reading)
    return [found[column.name] for column in reading.table.columns if not column.row_labels]


@pytest.mark.parametrize(
    ("name", "n_rows", "types"),
    [
        ("haven-datetime-d.dta", 1, "d"),
        ("haven-iris.dta", 150, "nnnnt"),
        ("haven-iris.sas7bdat", 150, "nnnnt"),
        ("haven-notes.dta", 5, "nnnn"),
        ("pyreadstat-sample.dta", 5, "tnddttn"),
        ("pyreadstat-sample.xpt", 5, "tnddnnn"),
        ("readr-eol-cr.txt.xz", 3, "nt"),
        ("readr-massey-rating.txt", 10, "n" * 11 + "tt"),
        ("readxl-deaths.xlsx", 10, "ttnbdd"),
    ],
)
def test_shapes_and_types(name, n_rows, types):
    table = opened(name).table
    assert (table.n_rows, "".join(column.type[0] for column in table.columns)) == (n_rows, types)
    assert not any(column.invalid for column in table.columns)


def test_the_notes_of_a_second_sheet():
    assert opened("readxl-deaths.xlsx", sheet="other").table.n_rows == 10


@pytest.mark.parametrize(
    "name",
    [
        *("own-mtcars.rda", "own-mtcars.rds", "readr-mtcars.csv.bz2", "readr-mtcars.csv.zip"),
        *("readxl-datasets.xls", "readxl-datasets.xlsx", "readODS-datasets.ods"),
    ],
)
def test_the_cars_are_the_same_in_every_file(name):
    sheet = "mtcars" if "datasets" in name else None
    assert values(name, sheet=sheet) == values("readr-mtcars.csv")


def test_so_are_the_irises():
    irises = values("readODS-datasets.ods")
    assert values("haven-iris.dta") == values("haven-iris.sav") == irises
    # The SAS file has the species' names cut short.
    assert values("haven-iris.sas7bdat")[:4] == irises[:4]


def test_so_are_the_dates_and_labels():
    plain, labelled = values("pyreadstat-sample.csv"), values("pyreadstat-sample.dta")
    assert values("pyreadstat-sample.xpt")[:6] == plain[:6]
    assert values("pyreadstat-sample.por") == values("pyreadstat-sample.zsav") == labelled
    assert labelled[:4] == plain[:4]
