"""The page in headless Chromium, served on 127.0.0.1."""

import re
import shutil
import socket
import threading
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import parse_qsl, urlsplit

import numpy as np
import pytest
import uvicorn

from postcast.operations.web.app import create_app

playwright = pytest.importorskip("playwright.sync_api")
expect = playwright.expect
CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "chrome"))), None)
pytestmark = pytest.mark.skipif(not CHROMIUM, reason="no chromium on PATH")


@contextmanager
def serving(path):
    server = uvicorn.Server(uvicorn.Config(create_app(path), log_level="error", ws="none"))
    with socket.create_server(("127.0.0.1", 0)) as listener:
        thread = threading.Thread(target=server.run, args=([listener],))
        thread.start()
        yield f"http://127.0.0.1:{listener.getsockname()[1]}/"
        server.should_exit = True
        thread.join()


@pytest.fixture(scope="module")
def url(filled):
    with serving(filled.path) as address:
        yield address


@pytest.fixture(scope="module")
def frost(frosty):
    with serving(frosty) as address:
        yield address


@pytest.fixture(scope="module")
def tab():
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=CHROMIUM, args=["--disable-gpu"])
        expect.set_options(timeout=30_000)
        yield browser.new_page()
        browser.close()


@pytest.fixture
def page(tab):
    """A test also fails if the page reports an error or asks for anything from elsewhere."""
    errors, requests = [], []
    listeners = {
        "pageerror": lambda error: errors.append(error.message),
        "console": lambda line: line.type == "error" and errors.append(line.text),
        "request": lambda request: requests.append(request.url),
    }
    for event, listener in listeners.items():
        tab.on(event, listener)
    tab.set_viewport_size({"width": 1300, "height": 800})
    yield tab
    for event, listener in listeners.items():
        tab.remove_listener(event, listener)
    assert errors == []
    assert [each for each in requests if not each.startswith(("http://127.0.0.1:", "data:"))] == []


def view(page):
    return dict(parse_qsl(urlsplit(page.url).query))


def test_a_forecaster_picks_a_run_and_a_station_and_the_url_keeps_the_view(page, url, filled):
    page.goto(url)
    expect(page.locator("#map-title")).to_have_text("heat: chance of > 12.1 °C")
    page.fill("#date", "2020-03-05")
    expect(page.locator("#map-subtitle")).to_contain_text("issued Thu 5 Mar 2020")
    page.click("#earlier")
    page.click("#lead-72")
    page.click("#threshold-14")
    expect(page.locator("#map-title")).to_have_text("heat: chance of > 14 °C")
    expect(page.locator("#map-subtitle")).to_contain_text("Valid Sat 7 Mar 2020")
    page.click("canvas")
    expect(page.locator("#station-name")).to_have_text("=1+1")
    assert view(page) == {
        "time": "2020-03-04T00:00:00Z",
        "lead": "72",
        "threshold": "14",
        "station": "=1+1",
        "in": "west",
    }

    page.reload()
    case = filled.forecast.sel(time="2020-03-04", lead="72h", station="=1+1")
    row = page.locator("#panel tr.chosen").first.locator("td")
    expect(row.nth(2)).to_have_text(f"{case.median().item():.1f}")
    expect(row.nth(4)).to_have_text(f"{case.exceedance(14.0).item():.0%}")
    expect(page.locator("[aria-label='Fan chart'] polygon")).to_have_count(3)
    expect(page.locator("[aria-label^='Past forecasts'] circle")).to_have_count(26)
    expect(page.locator("[aria-label^='Past forecasts'] .flagged")).to_have_count(2)
    with page.expect_download() as download:
        page.click("#station-csv")
    assert "west,'=1+1,2020-03-04T00:00:00Z,72," in Path(download.value.path()).read_text()
    page.go_back()
    expect(page.locator("#search")).to_be_visible()

    page.get_by_label("Zoom in").click()
    box = page.locator("canvas").bounding_box()
    x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
    page.mouse.move(x, y)
    page.mouse.down()
    page.mouse.move(x + 90, y)
    page.mouse.up()
    page.mouse.move(x + 91, y)
    expect(page.locator("#tip")).to_contain_text("=1+1")
    assert "station" not in view(page)  # dragging the map chooses nothing


def test_names_stay_text_in_the_page(page, url, filled):
    page.goto(url)
    for name in filled.names:
        page.fill("#search", name)
        expect(page.locator("#ranking span")).to_have_text([name])
        page.keyboard.press("Enter")
        expect(page.locator("#station-name")).to_have_text(name)
        assert page.locator("main script, main img").count() == 0
        page.keyboard.press("Escape")
    page.select_option("#variable", "<b>grid")
    expect(page.locator("#map-title")).to_have_text("<b>grid: median (°C)")
    expect(page.locator("#ranking span")).to_contain_text(["44°, -1°"])
    assert page.title() == "<b>grid: median (°C) · postcast"


def test_validation_draws_the_three_curves_of_a_season_and_fits_a_phone(page, url, filled):
    page.set_viewport_size({"width": 360, "height": 700})
    page.goto(f"{url}?time=2020-02-08&station==1%2B1&show=nonsense&lead=5")
    expect(page.locator("#map-note")).to_contain_text("no evidence of skill")
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    page.click("#tab-validation")
    page.select_option("#season", "2020-DJF")
    in_winter = (filled.observed.time + filled.observed.lead).dt.month == 2
    expect(page.locator(".tiles b").first).to_have_text(str(5 * in_winter.sum().item()))
    for name in ("Reliability", "ROC curve", "Economic value"):
        line = page.locator(f"[aria-label='{name}'] polyline").first
        expect(line).to_have_attribute("points", re.compile(r"^[\d., ]{50,}$"))
    assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_the_openapi_page_tries_an_endpoint(page, url):
    page.goto(f"{url}docs")
    section = page.locator("[id='/api/map']")
    section.locator("[name=lead]").fill("72")
    section.locator("button").click()
    expect(section.locator("pre")).to_contain_text('"lead":72')


@pytest.mark.parametrize("width", [1300, 360])
def test_a_warning_leads_to_a_meteogram_in_local_time(page, frost, width):
    page.set_viewport_size({"width": width, "height": 800})
    page.goto(frost)
    expect(page.locator("#health")).to_contain_text(re.compile(r"newest run is [\d,]+ days old"))
    expect(page.locator("#warnings h3")).to_have_text("<i>Frost heat: below 0 °C within 72 h")
    with page.expect_download() as download:
        page.click("#warnings-csv")
    assert Path(download.value.path()).read_text().splitlines()[1].startswith("<i>Frost,s00,,1.0,")
    page.locator("#warnings button").first.click()
    expect(page.locator("#map-title")).to_have_text("heat: chance of < 0 °C")
    expect(page.locator("#meteogram h3")).to_have_text(["heat", "other"])
    expect(page.locator("#ranking")).to_have_count(0)
    # Midnight in UTC is still the evening before in New York.
    expect(page.locator("#panel td").nth(1)).to_have_text("Sat 29 Feb")
    expect(page.locator("#suspects")).to_contain_text("284.0 °C on Fri 28 Feb (physically imposs")
    expect(page.locator("[aria-label^='Past forecasts'] .suspect")).to_have_count(1)
    band, chart = (page.locator(f"[aria-label='Fan chart']{part}").first for part in (" .band", ""))
    assert band.bounding_box()["width"] > chart.bounding_box()["width"] / 2
    assert page.evaluate("document.documentElement.scrollWidth") == width


def test_the_map_has_coasts_and_marks_a_flagged_observation(page, frost):
    with page.expect_response("**/api/coasts?*") as answer:
        page.goto(f"{frost}?variable=heat&time=2020-02-28&show=observed")
    assert all(answer.value.json().values())
    expect(page.locator("#map-note")).to_contain_text("A cross marks a site")
    expect(page.locator("#legend")).not_to_contain_text("280")


def test_markers_at_one_spot_are_moved_apart_and_a_lone_one_stays(page, frost):
    page.goto(frost)
    points = [[0, 0]] * 12 + [[3, 1], [500, 500]]
    script = "async (points) => (await import('./static/markers.js')).spreadOut(points, 20)"
    moved = np.array(page.evaluate(script, points))
    apart = np.hypot(*(moved[:, None] - moved).T)[np.triu_indices(len(points), 1)]
    assert apart.min() > 19.9
    assert abs(moved[:-1]).max() < 60
    assert moved[-1].tolist() == [500, 500]
