"""The report, in headless Chromium."""

import json

import pytest
from selenium import webdriver
from selenium.webdriver.common.by import By
from selenium.webdriver.support.ui import Select
from support import study

from feedersense import Feeder, Zone, read_feeder

HOSTILE = "</script><img src=x onerror=alert(1)><!--"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    zones = (
        Zone("h", None, 50),
        Zone(HOSTILE, "h", 0),
        Zone("<b>twin", HOSTILE, 4),
        Zone("c", "h", 5),
    )
    Feeder(zones).save(folder / "<i>odd.csv")
    read_feeder("village").save(folder / "town.csv", spans=True)
    (folder / "broken.glm").write_text("#error <u>no")
    config = ("targets=[0.1, 0.7]", "draw=[R5-12.47-3, <i>odd, campus, town]")
    models = (
        "R5-12.47-3",
        "village",
        "campus",
        "<i>odd.csv",
        "town.csv",
        "broken.glm",
        "--",
        "--config",
        *config,
    )
    study(folder, *models, status=2)
    return folder


@pytest.fixture
def page(browser, folder):
    browser.get((folder / "results/report.html").as_uri())
    yield browser
    assert browser.get_log("browser") == []
    assert browser.execute_script("return performance.getEntriesByType('resource').length") == 0


def find(page, selector):
    return page.find_elements(By.CSS_SELECTOR, selector)


def texts(page, selector):
    return page.execute_script(
        "return [...document.querySelectorAll(arguments[0])].map(e => e.textContent)", selector
    )


def choose(page, **choices):
    for name, text in choices.items():
        Select(page.find_element(By.ID, name)).select_by_visible_text(text)


def test_it_leads_with_the_headline_and_says_what_made_it(page):
    assert "a mean error of 10% takes" in texts(page, "#lead")[0]
    assert page.execute_script("return document.querySelector('img').naturalWidth") > 500
    assert "broken.glm:1" in texts(page, "#failures")[0]
    assert "targets: [0.1, 0.7]" in texts(page, "#config")[0]
    assert "campus: buildings.glm" in texts(page, "#checksums")[0]


def test_the_table_sorts_and_filters(page):
    for expected in (["3", "14", "18", "18", "212", "–"], ["212", "18", "18", "14", "3", "–"]):
        find(page, "#feeders th button")[2].click()
        assert texts(page, "#feeders td:nth-child(3)") == expected
    page.find_element(By.ID, "filter").send_keys("VILL")
    assert texts(page, "#feeders td:first-child") == ["village"]
    find(page, "#feeders td button")[0].click()
    assert "not drawn" in texts(page, "#detail-note")[0]


@pytest.mark.parametrize(("scenario", "target"), [("optimal", 0.1), ("greedy", 0.7)])
def test_the_drawing_follows_the_scenario_and_target(page, folder, scenario, target):
    choose(page, feeder="R5-12.47-3", scenario=scenario, goal=f"target {target}")
    plan = json.loads(
        (folder / f"results/placements/R5-12.47-3/{scenario}/target-{target}.json").read_text()
    )
    assert texts(page, "#sensors li") == plan["sensors"]
    assert len(find(page, "#tree .sensor")) == len(plan["sensors"]) + 1
    assert texts(page, "#confused td:nth-child(3)")[0] == f"{plan['max_error']:.3f}"


def test_no_two_labels_overlap_at_two_hundred_devices(page):
    choose(page, feeder="R5-12.47-3")
    script = (
        "return [...document.querySelectorAll('#tree text')].map(e => e.getBoundingClientRect())"
    )
    boxes = page.execute_script(script)
    assert len(boxes) == read_feeder("R5-12.47-3").edges + 1
    assert min(box["height"] for box in boxes) >= 11
    for index, a in enumerate(boxes):
        for b in boxes[:index]:
            assert (
                a["right"] <= b["left"]
                or b["right"] <= a["left"]
                or abs(a["top"] - b["top"]) >= a["height"]
            )


def test_hover_shows_a_device_and_names_stay_text(page):
    choose(page, feeder="<i>odd")
    edge = find(page, "#tree .edge")[1]
    page.execute_script("arguments[0].scrollIntoView({block: 'center'})", edge)
    webdriver.ActionChains(page).move_to_element(edge).perform()
    tip = page.find_element(By.ID, "tip").text
    assert all(words in tip for words in (HOSTILE, "4.0 kW", "Error: ", "Equivalent: <b>twin"))
    assert (len(find(page, "img")), find(page, "i, u, #detail b")) == (1, [])


def test_the_bars_and_the_backtest_are_explained(page):
    assert texts(page, "#bars .bar > span")[1] == "The paper's method, on devices"
    assert texts(page, "#backtests td")[:2] == ["village", "from-history"]
    assert "a simulated history" in texts(page, "#assumes tbody tr")[-1]


@pytest.mark.parametrize("width", [375, 720])
def test_the_bars_fit_a_phone_and_a_tablet(page, width):
    screen = {"width": width, "height": 700, "deviceScaleFactor": 1, "mobile": True}
    page.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", screen)
    draw = "showBars([{scenario: 'greedy', density: arguments[0]}]);"
    measure = "return document.documentElement.scrollWidth"
    widths = [page.execute_script(draw + measure, density) for density in (0, 0.3, 0.45, 0.55, 1)]
    page.execute_cdp_cmd("Emulation.clearDeviceMetricsOverride", {})
    assert widths == [width] * 5


def test_it_opens_on_the_users_own_answer_and_prints_only_that(page, folder):
    plan = json.loads((folder / "results/placements/town/by-outages/target-0.1.json").read_text())
    assert texts(page, "h1")[:2] == ["<i>odd", "town"]
    assert "Every device counts alike" in texts(page, ".answer .note")[0]
    town = ".answer:last-child"
    assert f"{1 - plan['weighted_error']:.1%} of outages" in texts(page, f"{town} .lead")[0]
    assert "round assumptions" in texts(page, f"{town} .note")[0]
    assert len(find(page, f"{town} polyline")[0].get_attribute("points").split()) == len(
        plan["curve"]
    )
    cells = texts(page, f"{town} td:nth-child(2)")
    assert cells[:4] == [f"{1 - each['curve'][0][1]:.1%}" for each in plan["gasp_curves"]]
    assert cells[4 : 4 + len(plan["sensors"])] == plan["sensors"]
    assert len(find(page, f"{town} polyline")) == 4
    assert any("make further sensors needless" in text for text in texts(page, f"{town} p"))
    assert "substation" in texts(page, f"{town} .key")[0]
    page.execute_cdp_cmd("Emulation.setEmulatedMedia", {"media": "print"})
    shown = [find(page, part)[0].is_displayed() for part in ("#answers", "main")]
    page.execute_cdp_cmd("Emulation.setEmulatedMedia", {"media": ""})
    assert shown == [True, False]
