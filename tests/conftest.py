import gc
import json
import os
from dataclasses import dataclass
from pathlib import Path

# The tests run in one process a core.
os.environ.setdefault("OMP_NUM_THREADS", "1")

import pytest
from hypothesis import settings

from postcast.cli.app import main

# With torch and xarray loaded, each full garbage collection passes over a million objects.
gc.set_threshold(100_000, 50, 100)

settings.register_profile("quick", max_examples=25, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")

ROOT = Path(__file__).parents[1]
DATA = Path(os.environ.get("POSTCAST_DATA", ROOT.parent / "shared" / "data")).resolve()
os.environ["POSTCAST_DATA"] = str(DATA)


@pytest.fixture(scope="session")
def real_data():
    """The folder of public data sets."""
    if not DATA.is_dir():
        pytest.skip("no real data: set POSTCAST_DATA to the folder that docs/data-sets.md lists")
    return DATA


@dataclass
class Run:
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out)


@pytest.fixture
def cli(capsys):
    """Run the command line in this process: `cli("compare", path, "--json").json`."""

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return Run(stop.value.code or 0, *capsys.readouterr())

    return run


def pytest_make_parametrize_id(val, argname):
    """Packed bytes hold the time, and parallel runs must agree on the names of the tests."""
    return argname if isinstance(val, bytes) else None
