import subprocess
import sys

import pytest

import postcast as pc
from postcast.cli.app import build
from tests import cases


def test_help_imports_no_numerical_library():
    code = (
        "import sys, postcast, postcast.cli.app as app\n"
        "try: app.main(['--help'])\n"
        "except SystemExit: print([m for m in ('torch', 'numpy', 'pydantic') if m in sys.modules])"
    )
    printed = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout
    assert "compare" in printed
    assert printed.endswith("[]\n")


def test_every_command_takes_json(cli):
    app = build()
    paths = [[c.name or c.callback.__name__] for c in app.registered_commands]
    for group in app.registered_groups:
        commands = group.typer_instance.registered_commands
        paths += [[group.name, c.name or c.callback.__name__] for c in commands]
    assert len(paths) >= 16
    assert [path for path in paths if "--json" not in cli(*path, "--help").out] == []


@pytest.mark.parametrize(
    ("models", "message"),
    [
        ("{a: {method: emso}}", "models.a: unknown method 'emso'; did you mean 'emos'?"),
        ("{a: {method: emos, famly: gev}}", "unknown key 'famly'; did you mean 'family'?"),
        ("{}", "no model is listed"),
    ],
)
def test_a_mistake_in_a_config_is_one_line_with_status_two(cli, tmp_path, models, message):
    (tmp_path / "fit.yaml").write_text(f"forecasts: {{path: data.nc}}\nmodels: {models}\n")
    run = cli("fit", tmp_path / "fit.yaml", "--out", tmp_path)
    assert (run.status, run.out, run.err.count("\n")) == (2, "", 1)
    assert "fit.yaml" in run.err
    assert message in run.err


def test_fit_trains_on_the_test_period_too(cli, tmp_path):
    cases.ensemble().to_netcdf(tmp_path / "data.nc")
    config = "forecasts: {path: data.nc}\ntest_from: 2020-03-01\nmodels: {a: {method: emos}}\n"
    (tmp_path / "fit.yaml").write_text(config)
    fitted = cli("fit", tmp_path / "fit.yaml", "--out", tmp_path, "--json").json["models"]["a"]
    assert fitted["to"] == "2020-05-02T00:00"
    assert (pc.load(fitted["path"]).coefficients.cases == 120).all()
