"""The compiled kernel gives the fits of the PyTorch solver, which is the reference."""

import subprocess
import sys

import numba
import numpy as np
import pytest
from scipy import special

import postcast as pc
from postcast.models.emos import fits
from postcast.training.compiling import compiled
from postcast.training.lanes.special import erfcx, exp, log, log1p
from postcast.training.lanes.vector import get, put
from tests import cases

pytestmark = pytest.mark.filterwarnings("ignore::postcast.errors.PostcastWarning")


def scored(data, monkeypatch, fused, **options):
    monkeypatch.setattr(fits, "FUSED_FROM", 0 if fused else 10**12)
    if fused:  # a problem left to the reference would prove nothing
        monkeypatch.setattr(fits, "solve", None)
    forecast = pc.EMOS(**options).fit(data).predict(data.isel(time=slice(60, None)))
    monkeypatch.undo()
    return forecast.quantile([0.1, 0.5, 0.9]).values


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"predictors": "humidity", "spread_predictors": "humidity", "groups": {"a": [0, 1, 2]}},
        {"spread_link": "log", "harmonics": 1},
        {"window": "40d"},
        {"pooled": True, "station_bias": True},
        {"family": "censored-logistic", "lower": 11, "upper": "cap"},
        {"family": "truncated-normal", "lower": 8, "upper": 17},
        {"family": "log-normal"},
        {"family": "censored-gev", "lower": 11},
    ],
    ids=str,
)
def test_the_kernel_finds_the_references_forecasts(options, monkeypatch):
    data = cases.everything(stations=19)
    data["cap"] = 15 + 0.2 * data.humidity
    data["observation"][5:9, :, :3] = np.nan
    options = {"family": "normal", "lower": None, **options}
    ours, reference = (scored(data, monkeypatch, fused, **options) for fused in (True, False))
    np.testing.assert_allclose(ours, reference, atol=5e-3 if "gev" in options["family"] else 1e-3)


def test_problems_beyond_single_precision_go_to_the_reference(monkeypatch):
    data = cases.ensemble(stations=3)
    data["observation"][:, :, 0] = 2 * data.forecast.mean("member")[:, :, 0]  # no error at all
    data["observation"][:, :, 1] = 7.0
    data["observation"][3:, :, 2] = np.nan
    reference = pc.EMOS().fit(data).coefficients
    monkeypatch.setattr(fits, "FUSED_FROM", 0)
    found = pc.EMOS().fit(data).coefficients
    np.testing.assert_allclose(found.to_array(), reference.to_array(), atol=1e-3)


def test_the_polynomials_are_good_to_single_precision():
    @numba.njit
    def evaluate(x, out):
        for i in range(len(x)):
            v = get(x, i)
            for j, value in enumerate((exp(v), exp(-v), log(v), log1p(v), erfcx(v))):
                put(out[j], i, value)

    x = np.geomspace(1e-6, 24, 1600, dtype=np.float32).reshape(-1, 16)
    out, exact = np.empty((5, *x.shape), np.float32), x.astype(float)
    evaluate(x, out)
    expected = np.exp(exact), np.exp(-exact), np.log(exact), np.log1p(exact), special.erfcx(exact)
    np.testing.assert_allclose(out, expected, rtol=1e-6)


def test_a_function_compiles_where_no_cache_can_be_written():
    names = {}
    exec("def twice(x): return 2 * x", names)  # it has no file, and so no folder for a cache
    assert compiled(names["twice"])(2) == 4


def test_a_small_job_does_not_load_numba():
    code = "import sys, postcast as pc; pc.EMOS().fit(pc.simulate()); print('numba' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"
