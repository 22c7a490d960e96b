"""What `inspect` takes a table's columns for. All data are simulated here."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import postcast as pc
from postcast.datasets.inspection.centres import groups_of
from postcast.datasets.inspection.proposal import inspect

DAYS = 200
random = np.random.default_rng(0)
SIGNAL = 10 + 4 * random.normal(size=DAYS)
TRUTH = SIGNAL + random.normal(size=DAYS)


def members(stem, bias=0.0):
    return {f"{stem}{i}": SIGNAL + bias + random.normal(size=DAYS) for i in (1, 2, 3)}


@pytest.fixture
def look(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def at(**columns):
        frame = pd.DataFrame({"date": pd.date_range("2020", periods=DAYS), **columns})
        frame.to_csv("f.csv", index=False, float_format="%.2f")
        return inspect("f.csv", settings=["lead=24h"])

    return at


@pytest.mark.parametrize(
    "name",
    ["obs_flag", "obs_qc", "OBS_LAT", "obsElevation", "obs_id", "control", "ctrl", "ens_mean"],
)
def test_no_flag_position_id_or_control_is_the_observation(look, name):
    assert "observations" not in look(**{name: TRUTH}, **members("m")).keys
    found = look(**{name: TRUTH + 0.1}, t_measured=TRUTH, **members("m"))
    assert found.keys["observations"]["value"] == "t_measured"


def test_a_control_named_like_its_members_is_one(look):
    found = look(temp=TRUTH, **members("temp_member0"))
    assert "observations" not in found.keys and found.seen["members"] == 4


def test_centres_become_groups_and_other_variables_do_not(look):
    found = look(obs=TRUTH, **members("a_"), **members("b_", 2), **members("d2m_", -1))
    assert found.keys["forecasts"]["groups"] == {"a": "a_[0-9]*", "b": "b_[0-9]*"}
    assert pc.read(found.keys).sizes["member"] == 6


def test_groups_are_named_by_what_sets_them_apart():
    labels = ["t_2m_icon", "t_2m_member01_icon", "t_2m_gfs", "t_2m_member01_gfs"]
    assert groups_of(labels) == {"icon": labels[:2], "gfs": labels[2:]}
    assert groups_of(["c00", "p01", "p02"]) == {}


def test_columns_that_may_be_observed_are_named_and_are_no_predictors(look):
    noise = random.normal(size=(2, DAYS))
    found = look(obs=TRUTH, **members("m"), cloud=noise[0], wind_obs=noise[1], x=1.8 * TRUTH + 32)
    assert found.keys["forecasts"]["predictors"] == ["cloud"]
    assert found.seen["possible_observations"] == ["wind_obs", "x"]


def test_a_config_that_only_reads_is_replaced_until_it_is_edited(look, cli):
    look(**members("m"))
    assert cli("inspect", "f.csv", "--out", "e.yaml").status == 0
    assert pc.read("e.yaml").sizes["member"] == 3
    cli("inspect", "f.csv", "--out", "e.yaml", "--set", "lead=6h")
    edited = Path("e.yaml").read_text().replace("lead: 6h", "lead: 12h")
    Path("e.yaml").write_text(edited)
    cli("inspect", "f.csv", "--out", "e.yaml")
    assert "lead: 12h" in Path("e.yaml").read_text()


def test_forecasts_added_to_a_providers_table_are_found(look):
    found = look(station="A", valid=pd.date_range("2020", periods=DAYS), tmpf=TRUTH, **members("m"))
    assert (found.seen["members"], found.seen["units"]) == (3, "degF")
