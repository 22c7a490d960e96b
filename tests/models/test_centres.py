"""Multi-model ensembles: simulated, with one good centre and one poor and biased one."""

import numpy as np
import pytest

import postcast as pc
from tests import bounded

RNG = np.random.default_rng(0)
TRUTH = RNG.normal(0, 5, 700)
MEMBERS = np.hstack(
    [
        (TRUTH + bias + error * RNG.normal(size=700))[:, None] + 0.3 * RNG.normal(size=(700, 4))
        for bias, error in ((0, 0.7), (4, 2.0))
    ]
)
NAMES = [f"{centre}_{i}" for centre in "ab" for i in range(4)]
DATA = bounded.dataset(MEMBERS, TRUTH).assign_coords(
    member=NAMES, group=("member", [name[0] for name in NAMES])
)
TRAIN, TEST = bounded.halves(DATA)


def crps(forecast):
    return forecast.crps(TEST.observation).mean().item()


@pytest.mark.parametrize("method", ["emos", "kalman", "mbm", "drn", "bayesian-emos"])
def test_centres_are_weighed_and_the_loss_of_one_is_survived(method):
    model = pc.create(method).fit(TRAIN)
    # A calibrated normal forecast with an error of s has a CRPS of s/√π.
    assert crps(model.predict(TEST)) < 1.2 * 0.7 / np.sqrt(np.pi)
    alone = model.predict(TEST.isel(member=slice(4, None)))
    assert crps(alone) < 1.2 * 2.0 / np.sqrt(np.pi)
    assert alone.std().mean() == pytest.approx(2.0, rel=0.2)


def test_an_empty_centre_equals_an_absent_one_and_other_days_are_untouched():
    model, gappy = pc.EMOS().fit(TRAIN), TEST.copy(deep=True)
    gappy["forecast"][:5, :4] = np.nan
    made = model.predict(gappy).quantile(0.9)
    np.testing.assert_allclose(
        made[:5], model.predict(TEST.isel(member=slice(4, None))).quantile(0.9)[:5]
    )
    np.testing.assert_allclose(made[5:], model.predict(TEST).quantile(0.9)[5:])


def test_the_key_reads_the_groups_and_a_new_file_may_lack_one(tmp_path):
    from postcast.inference.prediction import read_cases

    table = DATA.forecast.to_pandas().assign(obs=TRUTH).rename_axis("date")
    table[:300].to_csv(tmp_path / "past.csv")
    table[-3:][NAMES[4:]].to_csv(tmp_path / "new.csv")
    keys = {"path": tmp_path / "past.csv", "valid_time": "date", "lead": "24h"}
    data = pc.read(forecasts={**keys, "groups": {"a": "a_*", "b": "b_*"}}, observations="obs")
    assert data.group.values.tolist() == [*"aaaabbbb"]
    model = pc.EMOS().fit(data)
    assert model.predict(read_cases(model, tmp_path / "new.csv")).covered().all()
    with pytest.raises(pc.PostcastError, match="group 'b' matches no member"):
        pc.read(forecasts={**keys, "groups": {"a": "a_*", "b": "c_*"}}, observations="obs")
