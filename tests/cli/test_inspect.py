import numpy as np
import pandas as pd
import pytest

import postcast as pc
from postcast.datasets.simulated.lorenz96 import simulate


@pytest.fixture(scope="module")
def frame():
    data = simulate(days=60, stations=4, members=3, leads=(1, 2))
    table = data.forecast.to_series().unstack().add_prefix("ens_")
    table = table.join(data.observation.to_series().rename("Obs")).round(2).reset_index()
    return table.assign(lead=table["lead"].dt.days * 24).rename(columns={"time": "Date"})


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_two_commands_lead_from_a_spreadsheet_export_to_a_report(cli, frame, tmp_path):
    frame.to_csv("my data [1].csv", sep=";", decimal=",", date_format="%d.%m.%Y", index=False)
    seen = cli("inspect", "my data [1].csv", "--json").json
    assert (len(seen["stations"]), seen["members"], seen["lead_hours"]) == (4, 3, [24, 48])
    assert cli("compare", "experiment.yaml", "--out", "results").status == 0
    assert "emos" in pd.read_csv(tmp_path / "results/scores.csv")["model"].values


@pytest.mark.parametrize("key", ["issue_time", "valid_time"])
def test_the_observations_show_what_a_date_means(cli, frame, key):
    shift = pd.to_timedelta(frame["lead"] * (key == "valid_time"), "h")
    frame.assign(Date=frame["Date"] + shift).to_csv("f.csv", index=False)
    assert cli("inspect", "f.csv", "--json").json["keys"]["forecasts"][key] == "Date"


def test_gaps_codes_gross_errors_and_kelvin_are_found(cli, frame):
    table = frame[~frame["Date"].between("2019-01-10", "2019-01-14")].copy()
    table[["ens_0", "ens_1", "ens_2"]] += 273.15
    table.loc[table.index[[5, 50]], "Obs"] = [999, 85]
    table.to_csv("f.csv", index=False)
    seen = cli("inspect", "f.csv", "--json").json
    assert seen["longest_gap"] == ["2019-01-09", "2019-01-15"]
    assert "against 85" in seen["suspect"][-1]
    data = pc.read("experiment.yaml")
    assert data.observation.max() == 85 and abs(data.forecast.mean()) < 20


def test_a_long_table_and_its_observations_are_recognised(cli, frame):
    long = frame.drop(columns="Obs").melt(["Date", "lead", "station"], var_name="member")
    long.rename(columns={"Date": "init"}).to_parquet("f.parquet")
    observed = frame[frame["lead"] == 24].assign(
        Date=lambda rows: rows["Date"] + pd.Timedelta("1D")
    )
    observed[["Date", "station", "Obs"]].to_csv("o.csv", index=False)
    assert "found no observations" in cli("inspect", "f.parquet").out
    assert cli("inspect", "f.parquet", "--observations", "o.csv", "--out", "sub/e.yaml").status == 0
    data = pc.read("sub/e.yaml")
    assert data.sizes["member"] == 3
    np.testing.assert_array_equal(data.observation[:, 0].values.ravel(), observed["Obs"])


def test_an_existing_file_is_replaced_only_when_asked(cli, frame, tmp_path):
    frame.to_csv("f.csv", index=False)
    (mine := tmp_path / "experiment.yaml").write_text("mine")
    assert "--force" in cli("inspect", "f.csv").out
    assert cli("inspect", "f.csv", "--out", mine).status == 2
    assert cli("inspect", "f.csv", "--out", "f.csv", "--force").status == 2
    assert mine.read_text() == "mine"
    assert cli("inspect", "f.csv", "--force").status == 0 and "forecasts" in mine.read_text()


def test_a_doubt_is_settled_on_the_command_line_and_odd_names_stay_text(cli, tmp_path):
    rows = "".join(f"0{day}/02/2020,{day},{day + 0.5}\n" for day in range(1, 10))
    (tmp_path / "f.csv").write_text("date,obs,a: ${HOME} #b\n" + rows)
    refused = cli("inspect", "f.csv")
    assert refused.status == 2 and "day_first" in refused.err and "--set" in refused.err
    assert cli("inspect", "f.csv", "--set", "day_first=true", "--set", "lead=24h").status == 0
    data = pc.read("experiment.yaml")
    assert data.time[0] == np.datetime64("2020-01-31") and data.member == "a: ${HOME} #b"


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("magdeburg_t2m/Magdeburg.csv", {"members": "forc.[0-9]*"}),
        ("hannover_t2m/station.csv", {"valid_time": "date", "lead": "lt", "sd": "t2m_sd"}),
        ("dillingen_t2m/station.csv", {"mean": "temp_mean"}),
        ("rainibk/RainIbk.csv", {"valid_time": "rownames", "members": "rainfc.[0-9]*"}),
        ("ldaps_seoul/Bias_correction_ucl.csv", {"value": "LDAPS_Tmax_lapse"}),
    ],
)
def test_the_columns_of_public_tables_are_recognised(cli, real_data, name, expected):
    keys = cli("inspect", real_data / "ensemble" / name, "--json").json["keys"]["forecasts"]
    assert {key: keys[key] for key in expected} == expected
