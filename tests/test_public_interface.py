"""Every public name is seen by type checkers and editors, and is explained with an example."""

import ast
import doctest
import inspect
import re
import subprocess
import sys
from pathlib import Path

import pytest
from matplotlib import pyplot

import postcast as pc
from postcast.models.keywords import options_of
from postcast.models.networks import estimators
from postcast.models.registry import METHODS, model_class

ROOT = Path(__file__).parents[1]
TOP = {f"pc.{name}": getattr(pc, name) for name in pc.__all__}
PUBLIC = {name: found for name, found in TOP.items() if not inspect.ismodule(found)}
for prefix, module in TOP.items():
    if inspect.ismodule(module):
        PUBLIC |= {f"{prefix}.{name}": getattr(module, name) for name in module.__all__}
PUBLIC |= {name: getattr(estimators, name) for name in ("K2", "B", "LK2", "LB")}


def test_the_names_that_type_checkers_see_are_those_that_exist():
    imports = ast.walk(ast.parse(Path(pc.__file__).read_text()))
    stated = {
        alias.asname: node.module
        for node in imports
        if isinstance(node, ast.ImportFrom)
        for alias in node.names
        if alias.asname
    }
    assert stated == pc._HOMES | dict.fromkeys(pc._MODULES, "postcast")


@pytest.mark.parametrize("method", METHODS)
def test_a_model_takes_its_options_as_keywords_and_describes_each(method):
    """A model needs `@takes(ItsSettings)`, and each option a string below its field."""
    model = model_class(method)
    assert set(inspect.signature(model).parameters) == set(model.settings_class.model_fields)
    assert [o.name for o in options_of(model.settings_class) if not o.description] == []


@pytest.mark.parametrize("name", PUBLIC)
def test_a_docstring_gives_every_parameter(name):
    found = PUBLIC[name]
    if inspect.isclass(found) and issubclass(found, Exception):
        return
    described = re.findall(r"^    \**(\w+):", inspect.getdoc(found).partition("Args:")[2], re.M)
    assert set(inspect.signature(found).parameters) <= set(described)


@pytest.mark.parametrize("name", PUBLIC)
def test_a_docstring_has_an_example_that_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("postcast.models.registry._registered", {})
    found, runner, report = PUBLIC[name], doctest.DocTestRunner(), []
    assert ">>>" in found.__doc__
    # The example sees its own name alone, so that it runs as a user would paste it.
    for test in doctest.DocTestFinder().find(found, globs={found.__name__: found}):
        runner.run(test, out=report.append)
    pyplot.close("all")
    assert not runner.failures, "".join(report)


SCRIPT = """
import postcast as pc
from postcast.models.networks.estimators import B
from sklearn.linear_model import Ridge

model = pc.EMOS(family="normal", window="40d", delay="6h", predictors="all", recent_errors=3)
pc.scores.crps(model.fit(pc.simulate()).predict(pc.simulate()), pc.simulate()["observation"])
model.module.coefficients.requires_grad_(False)
pc.Regressor(Ridge(), folds=3), pc.Regressor(estimator="Ridge"), pc.nn.EMOS([0, 1, 1, 1])
B(scoring_method="k2", max_indegree=2, required=[("a", "b")])
pc.plot.fan(model.predict(pc.simulate()), pc.simulate(), station="A").set_title("A")
pc.plot.reliabilty  # wrong
pc.plot.roc(model.predict(pc.simulate()), treshold=1)  # wrong
pc.EMSO()  # wrong
pc.scores.crsp  # wrong
pc.nn.EMSO  # wrong
pc.EMOS(loss="mse")  # wrong
B(max_indegre=2)  # wrong
"""


def test_mypy_rejects_a_misspelt_class_and_a_misspelt_option_of_every_model(tmp_path):
    """It shares the cache of `make lint`; without that, the first run takes about a minute."""
    script = SCRIPT + "".join(
        f"pc.{name}(seed=1)\npc.{name}(famly=1)  # wrong\n" for _, name in METHODS.values()
    )
    (tmp_path / "script.py").write_text(script)
    command = [sys.executable, "-m", "mypy", str(tmp_path / "script.py")]
    printed = subprocess.run(command, cwd=ROOT, capture_output=True, text=True).stdout
    lines = script.splitlines()
    flagged = {lines[int(n) - 1] for n in re.findall(r"script\.py:(\d+): error", printed)}
    assert flagged == {line for line in lines if line.endswith("# wrong")}, printed
