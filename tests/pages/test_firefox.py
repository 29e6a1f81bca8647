"""The page's main path in Firefox, which Playwright can drive only in a build of its own."""

import shutil

import pandas as pd
import pytest
from selenium import webdriver
from selenium.webdriver.common.by import By
from selenium.webdriver.support.ui import Select

from tests.fitting import sites
from tests.processes import PATIENCE, eventually


@pytest.fixture
def firefox(tmp_path):
    program, driver = (
        shutil.which("firefox-esr") or shutil.which("firefox"),
        shutil.which("geckodriver"),
    )
    if not (program and driver):
        pytest.skip("there is no firefox, or no geckodriver, on PATH")
    options = webdriver.FirefoxOptions()
    options.binary_location = program
    options.add_argument("--headless")
    options.set_preference("browser.download.folderList", 2)
    options.set_preference("browser.download.dir", str(tmp_path))
    options.set_preference("network.dns.disabled", True)
    with webdriver.Firefox(options, webdriver.FirefoxService(driver)) as session:
        session.implicitly_wait(PATIENCE)
        yield session


def test_from_a_table_to_its_report_and_predictions(firefox, url, tmp_path):
    def find(path):
        return firefox.find_element(By.XPATH, path)

    def choose(label, value):
        select = f"//select[@id=//label[.='{label}']/@for]"
        find(f"{select}/option[@value='{value}']")
        Select(find(select)).select_by_value(value)

    sites().assign(constant=1).to_csv(table := tmp_path / "sites.csv", index=False)
    firefox.get(url)
    find("//input[@type='file']").send_keys(str(table))
    choose("Column to predict", "y")
    choose("Column that names the groups", "site")
    find("//button[.='Make the model']").click()

    frame = find("//iframe[@height]")
    firefox.execute_script("arguments[0].scrollIntoView()", frame)
    firefox.switch_to.frame(frame)
    find("//a[.='1 warning']").click()
    firefox.switch_to.default_content()
    top = """const frame = arguments[0], place = frame.contentDocument.getElementById("wrong");
        return frame.getBoundingClientRect().top + place.getBoundingClientRect().top"""
    eventually(lambda: abs(firefox.execute_script(top, frame)) < 5)

    find("//a[.='Predict for a new file']").click()
    find("//section[.//label[starts-with(., 'How sure')]]//input[@type='file']").send_keys(
        str(table)
    )
    find("//button[.='Download the predictions']").click()
    saved = tmp_path / "sites-predictions.csv"
    eventually(lambda: saved.exists() and saved.stat().st_size)
    rows = pd.read_csv(saved)
    assert list(rows["Predicted y"]) == pytest.approx(list(rows["y"]), abs=0.4)
