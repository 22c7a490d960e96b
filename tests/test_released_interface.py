"""All that a release offered is still there. `stored/interface-1.json` lists it for 0.1.0."""

import inspect
import json
import subprocess
import sys
from importlib import import_module
from pathlib import Path
from pkgutil import resolve_name

import pytest
import typer

import postcast as pc
from postcast.cli.app import build
from postcast.models.registry import model_class

STORED = Path(__file__).parent / "stored"
RELEASED = json.loads((STORED / "interface-1.json").read_text())


def flags(command, path="postcast"):
    found = {path: [word for p in command.params for word in (*p.opts, *p.secondary_opts)]}
    for name, below in getattr(command, "commands", {}).items():
        found |= flags(below, f"{path} {name}")
    return found


def routes():
    from postcast.operations.web.app import create_app

    paths = create_app(STORED / "archive-1.sqlite").openapi()["paths"]
    return {path: [p["name"] for p in v["get"].get("parameters", [])] for path, v in paths.items()}


def lost(released, now):
    return [
        (key, name)
        for key, names in released.items()
        for name in [None, *names]
        if key not in now or (name is not None and name not in now[key])
    ]


def test_postcast_exports_every_released_name():
    assert set(RELEASED["exports"]) <= set(pc.__all__)
    assert all(getattr(pc, name).__name__ == name for name in RELEASED["exports"])


def test_every_released_module_imports_by_its_old_path():
    assert all(inspect.ismodule(import_module(name)) for name in RELEASED["modules"])


def test_names_from_the_released_manual_take_their_released_arguments():
    for name, arguments in RELEASED["names"].items():
        found = resolve_name(name)
        if arguments is None:
            continue
        now = inspect.signature(found).parameters
        open_ended = any(p.kind is p.VAR_KEYWORD for p in now.values())
        assert list(now)[: len(arguments["positional"])] == arguments["positional"], name
        assert open_ended or set(arguments["keyword"]) <= set(now), name


def test_every_model_takes_its_released_options():
    now = {
        method: model_class(method).settings_class.model_fields for method in RELEASED["options"]
    }
    assert lost(RELEASED["options"], now) == []


def test_every_released_command_and_flag_exists():
    assert lost(RELEASED["commands"], flags(typer.main.get_command(build()))) == []


def test_every_released_route_takes_its_parameters():
    assert lost(RELEASED["routes"], routes()) == []


def test_an_old_path_is_the_same_module_and_loads_nothing_else():
    code = """
import sys
from postcast.datasets import layout
from postcast.datasets.gridded import open_gridded
import postcast.evaluation.taf.profile as old
import postcast.applications.taf.profile as new
assert old is new and new.__spec__.name == new.__name__
assert layout.__name__ == "postcast.datasets.cases.layout"
assert "torch" not in sys.modules and "postcast.operations" not in sys.modules
"""
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_a_path_that_never_existed_is_still_an_error():
    with pytest.raises(ModuleNotFoundError):
        import_module("postcast.evaluation.taf.nothing")
