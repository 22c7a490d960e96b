"""The manual's commands and scripts run, and its links lead somewhere."""

import re
import runpy
import shlex
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^```(sh|python)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def named(paths):
    return pytest.mark.parametrize("path", paths, ids=lambda path: str(path.relative_to(ROOT)))


@pytest.fixture
def folder(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "configs", tmp_path / "configs")  # so that `../out` lies here
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    monkeypatch.chdir(tmp_path)
    return tmp_path


@named([page for page in PAGES if BLOCK.search(page.read_text())])
def test_the_blocks_of_a_page_run_in_order(path, folder, cli, request, monkeypatch):
    blocks, names = BLOCK.findall(path.read_text()), {}
    if any("configs/" in code or "POSTCAST_DATA" in code for _, code in blocks):
        data = str(request.getfixturevalue("real_data"))
        blocks = [(kind, re.sub(r"\$\{?POSTCAST_DATA\}?", data, code)) for kind, code in blocks]
    for kind, code in blocks:
        if kind == "python":
            exec(code, names)
            continue
        for line in filter(None, code.replace("\\\n", " ").splitlines()):
            program, *words = shlex.split(line, comments=True) or ["#"]
            words = [str(p) for w in words for p in (_expand(w) if "*" in w else [w])]
            if program == "postcast":
                run = cli(*words)
                assert run.status == 0, f"{line}\n{run.err}"
            elif program == "python":
                monkeypatch.setattr("sys.argv", words)
                runpy.run_path(words[0], run_name="__main__")
            elif program == "make":
                assert f"\n{words[0]}:" in (ROOT / "Makefile").read_text()
            else:
                assert program == "#", f"cannot run {line}"


def _expand(pattern):
    return sorted(Path("/").glob(str(Path(pattern).absolute())[1:])) or [pattern]


@named(sorted((ROOT / "examples").glob("*.py")))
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
