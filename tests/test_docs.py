"""The manual's commands and scripts run, and its links lead somewhere."""

import re
import runpy
import shutil
from pathlib import Path

import pandas as pd
import pytest
from matplotlib import pyplot

from docs.tools.blocks import blocks_of, follow
from docs.tools.hooks import option_table
from postcast.models.blend import auto
from postcast.models.blend.candidates import candidates
from postcast.models.registry import METHODS

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.rglob("*.md"))]
TUTORIALS = [DOCS / "tutorials" / f"{name}.md" for name in ("station", "daily-cycle", "own-model")]
CODE = {page: "".join(block.code for block in blocks_of(page)) for page in PAGES}


def named(paths):
    return pytest.mark.parametrize("path", paths, ids=lambda path: str(path.relative_to(ROOT)))


@pytest.fixture
def folder(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "configs", tmp_path / "configs")  # so that `../out` lies here
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def reader(folder, cli, monkeypatch):
    """Follows a page, and gives the names that its Python defined."""

    def postcast(words):
        run = cli(*words)
        assert run.status == 0, f"{words}\n{run.err}"

    monkeypatch.setattr("postcast.models.registry._registered", {})
    yield lambda page: follow(page, postcast)
    pyplot.close("all")


@named([page for page in PAGES if CODE[page] and page not in TUTORIALS])
def test_the_blocks_of_a_page_run_in_order(path, reader, request):
    if re.search(r"configs/(?!grib-archive)|POSTCAST_DATA", CODE[path]):
        request.getfixturevalue("real_data")
    reader(path)


def test_the_first_tutorial_halves_the_error_and_forecasts_tomorrow(reader, monkeypatch):
    # The networks of auto would take most of the time, and have tests of their own.
    monkeypatch.setattr(auto, "candidates", lambda survey, _: candidates(survey, "fast"))
    tomorrow = reader(TUTORIALS[0])["tomorrow"]
    assert (tomorrow["valid_time"], tomorrow["status"]) == ("2025-01-11", "ok")
    assert 0.05 < tomorrow["p<0"] < 0.95
    shown = re.search(r"```yaml\n(.*?)```", TUTORIALS[0].read_text(), re.DOTALL)[1]
    assert shown in Path("experiment.yaml").read_text()
    scores = pd.read_csv("results/scores.csv").set_index(["metric", "model"])["value"]
    assert (scores["crps"][["emos", "auto"]] < scores["crps", "raw"] / 2).all()
    assert scores["bias", "raw"] > 1


def test_the_second_tutorial_stores_a_forecast_for_each_gauge(reader, cli):
    assert reader(TUTORIALS[1])["result"].score("raw", "bias") > 0
    assert not cli("run", "cycle.yaml", "--until", "2024-04-21", "--json").json["changed"]
    assert re.search(r"rain +1 +24 ", cli("run", "cycle.yaml", "--until", "2024-04-22").out)


def test_the_model_of_the_third_tutorial_lies_between_raw_and_emos(reader):
    assert list(reader(TUTORIALS[2])["result"].leaderboard.index) == ["emos", "mine", "raw"]


def on_no_page(script):
    return not any(f"python examples/{script.name}" in code for code in CODE.values())


@named(list(filter(on_no_page, sorted((ROOT / "examples").glob("*.py")))))
def test_an_example_runs_and_reports(path, folder, capsys, monkeypatch):
    monkeypatch.setattr("sys.argv", [str(path)])
    runpy.run_path(str(path), run_name="__main__")
    assert capsys.readouterr().out


def test_every_link_and_every_config_that_the_manual_names_exists():
    for page in PAGES:
        text = page.read_text()
        for target in re.findall(r"\]\((?!https?:)([^)#]+)[^)]*\)", text):
            assert (page.parent / target).exists(), f"{page.name}: {target}"
        for target in re.findall(r"\b(?:configs|examples)/[\w.-]+\.(?:yaml|py|csv)", text):
            assert (ROOT / target).exists(), f"{page.name}: {target}"


def test_every_page_is_linked_from_another():
    links = {
        (page.parent / target).resolve()
        for page in PAGES
        for target in re.findall(r"\]\(([^)#]+\.md)", page.read_text())
    }
    assert {page for page in PAGES[1:] if page.resolve() not in links} == set()


def test_every_page_is_in_the_navigation():
    listed = re.findall(r"[\w/-]+\.md", (ROOT / "mkdocs.yml").read_text().partition("\nnav:")[2])
    assert sorted(DOCS / name for name in listed) == PAGES[1:]


def test_every_method_has_its_options_on_one_page():
    tables = re.findall(r"<!-- options: (.+) -->", "".join(page.read_text() for page in PAGES))
    assert sorted(tables) == sorted([*METHODS, "shared", "pattern"])


def test_a_table_of_options_has_the_methods_own_with_their_defaults():
    table = option_table("analogs")
    assert re.findall(r"^\| `(\w+)` \| `(\w+)`", table, re.MULTILINE) == [
        ("neighbours", "25"),
        ("weighted", "false"),
        ("window", "null"),
    ]


@named(sorted((DOCS / "methods").glob("*.md")))
def test_the_page_of_a_method_opens_with_a_picture(path):
    assert path.read_text().split("\n\n")[2].startswith("![")


def test_every_picture_is_small_and_shown():
    text = "".join(page.read_text() for page in PAGES)
    for picture in (DOCS / "pictures").iterdir():
        assert f"pictures/{picture.name})" in text
        assert picture.stat().st_size < 40_000, picture.name
