"""The API against the forecasts themselves and postcast's scores on xarray."""

import csv
import io
import json
import signal
import socket
import subprocess
import sys

import httpx
import numpy as np
import pytest
from fastapi.testclient import TestClient

import postcast as pc
from postcast.evaluation import scores
from postcast.operations.cycle.demo import fill_demo
from postcast.operations.web import schemas
from postcast.operations.web.app import create_app
from postcast.operations.web.server import allowed_hosts


@pytest.fixture(scope="module")
def client(filled):
    with TestClient(create_app(filled.path), "http://127.0.0.1") as opened:
        yield opened


def close(values):
    return pytest.approx(np.asarray(values).tolist(), rel=2e-5, abs=2e-6)


def test_the_map_joins_the_domains_and_shows_what_the_model_forecast(client, filled):
    found = schemas.Map(**client.get("/api/map?time=2020-03-05&lead=72").json())
    case = {"time": "2020-03-05", "lead": "72h"}
    forecast = filled.forecast.sel(case)
    assert (found.sites["station"], found.valid_time.day, found.next.day) == (filled.names, 8, 6)
    assert found.sites["domain"] == ["west"] * 3 + ["east"] * 2
    assert found.sites["p>14"] == close(forecast.exceedance(14.0))
    assert found.sites["q0.9"] == close(forecast.quantile(0.9))
    assert found.sites["observed"] == filled.observed.sel(case).values.tolist()
    assert client.get("/api/map?domain=east").json()["sites"]["observed"] == [None, None]


def test_a_station_has_its_fan_its_history_and_its_scores(client, filled):
    name = filled.names[4]
    found = client.get("/api/station", params={"station": name, "lead": 72, "count": 9}).json()
    found, forecast = schemas.Station(**found), filled.forecast.sel(station=name)
    observed = filled.observed.sel(station=name)
    assert found.forecast["q0.5"] == close(forecast.median()[-1])
    assert found.history["mean"] == close(forecast.mean()[-9:, 1])
    assert found.observations["observed"] == close(observed[-7:-1, 0])
    assert found.scores["n"] == [59, 57]
    assert found.scores["crps"] == close(forecast.crps(observed).mean("time"))
    raw = abs(filled.raw.sel(station=name) - observed)
    assert found.scores["raw_mae"] == close(raw.mean("time"))


def test_the_validation_of_a_season_equals_the_scores_of_its_cases(client, filled):
    answer = client.get("/api/validation?season=MAM&threshold=12.10").json()
    found = schemas.Validation(**answer)
    observed = filled.observed.where((filled.observed.time + filled.observed.lead).dt.month > 2)
    assert (observed == 12.1).any()
    forecast, happened = filled.forecast, scores.event(observed, 12.1)
    p = forecast.exceedance(12.1)
    inside = (forecast.quantile(0.1) <= observed) & (observed <= forecast.quantile(0.9))
    expected = {
        "n": observed.count(),
        "crps": forecast.crps(observed).mean(),
        "bias": scores.bias(forecast.mean(), observed),
        "rmse": scores.rmse(forecast.mean(), observed),
        "coverage80": inside.sum() / observed.count(),
        "brier": scores.brier_score(p, happened),
        "bss": scores.brier_skill_score(p, happened, happened.mean(("time", "lead"))),
        "roc_area": scores.roc_area(np.floor(100 * p) / 100, happened),
    }
    assert [found.scores[name] for name in expected] == close(list(expected.values()))
    assert found.sites["brier"] == close(scores.brier_score(p, happened, keep="station"))
    assert found.by_lead["crps"] == close(forecast.crps(observed).mean(("time", "station")))
    assert found.by_season["season"] == ["DJF", "MAM"]
    assert sum(found.by_season["n"]) == filled.observed.count()

    curves = found.curves
    assert curves.reliability["frequency"] == close(scores.reliability_curve(p, happened).frequency)
    # At the cutoff 1 single precision differs, as it rounds some probabilities up to it.
    assert curves.roc["hit_rate"][:100] == close(scores.roc_curve(p, happened).hit_rate[:100])
    value = scores.economic_value(p.astype("f4").astype(float), happened)
    assert curves.value["envelope"] == close(value.envelope)
    assert curves.value["face_value"][29] == close(value.value.sel(cost_loss=0.3, cutoff=0.3))
    terms = scores.brier_decomposition(p, happened)
    assert curves.decomposition["resolution"] == close(terms.resolution)


def test_station_names_stay_text_in_sql_and_csv(client, filled):
    before = filled.path.read_bytes()
    for name in filled.names:
        assert client.get("/api/station", params={"station": name}).json()["station"] == name
        download = client.get("/api/station.csv", params={"station": name, "from": "2020-04-09"})
        cells = [row["station"] for row in csv.DictReader(io.StringIO(download.text))]
        assert cells == ["'=1+1" if name == "=1+1" else name] * 2
        assert not set(download.headers["content-disposition"].split('"')[1]) & set("<>'=; ")
    for path in ("/api/map.csv", "/api/validation.csv"):
        cells = [row["station"] for row in csv.DictReader(io.StringIO(client.get(path).text))]
        assert cells == [*filled.names[:2], "'=1+1", *filled.names[3:]]
    assert filled.path.read_bytes() == before


@pytest.mark.parametrize(
    ("url", "status", "message"),
    [
        ("map?variable=haet", 404, "did you mean 'heat'?"),
        ("map?domain=north", 404, "no domain 'north'"),
        ("map?lead=1e308", 404, "the leads in hours are 24, 72"),
        ("map?time=1999-01-01", 404, "before 2020-02-08"),
        ("map?time=0001-01-01T00:00:00%2B05:00", 422, "time: "),
        ("map?lead=nan", 422, "lead: "),
        ("station", 422, "station: "),
        ("station?station=x' OR '1'='1", 404, "no station"),
        ("validation?season=summer", 404, "no season"),
        ("validation?threshold=3", 404, "the archive has 12.1, 14"),
    ],
)
def test_a_mistake_gets_one_line_and_its_status(client, url, status, message):
    answer = client.get(f"/api/{url}")
    assert answer.status_code == status
    assert message in answer.json()["detail"]


def test_a_choice_without_cases_is_empty_and_no_error(client):
    found = client.get("/api/validation?season=JJA&threshold=14").json()
    assert (found["scores"]["n"], found["scores"]["crps"], found["curves"]) == (0, None, None)
    assert client.get("/api/station.csv?station==1%2B1&until=1999-01-01").text.count("\n") == 1


def test_nothing_can_be_written(client):
    schemas.Catalogue(**client.get("/api/catalogue").json())
    for path, methods in client.get("/openapi.json").json()["paths"].items():
        assert list(methods) == ["get"]
        assert client.post(path).status_code == 405


@pytest.mark.parametrize(
    ("host", "status"),
    [
        ("localhost:8000", 200),
        ("LOCALHOST", 200),
        ("[::1]:8000", 200),
        ("example.test", 400),
        ("localhost.example.test", 400),
        ("localhost:80@example.test", 400),
        ("", 400),
    ],
)
def test_only_loopback_names_are_answered(client, host, status):
    for path in ("/", "/api/catalogue", "/static/main.js"):
        assert client.get(path, headers={"host": host}).status_code == status


def test_another_address_answers_to_any_name_with_a_warning_or_to_those_given():
    assert "proxy.test" in allowed_hosts("127.0.0.1", ["Proxy.test"])
    with pytest.warns(pc.PostcastWarning, match="no login"):
        assert allowed_hosts("192.0.2.1", []) is None
    with pytest.warns(pc.PostcastWarning, match="no login"):
        assert "proxy.test" in allowed_hosts("192.0.2.1", ["proxy.test"])


def test_serve_listens_on_loopback_without_torch_and_stops_cleanly(filled):
    code = "import sys; sys.modules['torch'] = None; from postcast.cli.app import main; main()"
    command = [sys.executable, "-c", code, "serve", filled.path, "--port", "0", "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as server:
        try:
            url = json.loads(b"".join(server.stdout.readline() for _ in range(4)))["url"]
            assert url.startswith("http://127.0.0.1:")
            with httpx.Client(base_url=url, trust_env=False, timeout=30) as web:
                assert web.get("api/validation?threshold=14").json()["curves"]
                assert web.get("", headers={"host": "example.test"}).status_code == 400
            server.send_signal(signal.SIGINT)
            assert (server.wait(30), server.stderr.read()) == (0, b"")
        finally:
            server.kill()


def test_a_port_in_use_or_a_missing_archive_is_one_line(cli, filled):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        run = cli("serve", filled.path, "--port", taken.getsockname()[1])
    assert (run.status, run.err.endswith("choose another --port\n")) == (2, True)
    assert "no such archive" in cli("serve", "absent.sqlite", "--port", 0).err


def test_the_demo_fills_a_new_archive_once_and_refuses_one_in_use(cli, filled, tmp_path):
    path = tmp_path / "demo.sqlite"
    fill_demo(path, days=10, training=40, stations=8)
    written = path.read_bytes()
    fill_demo(path)
    assert path.read_bytes() == written
    found = cli("archive", path, "--json").json
    assert "Simulated" in found["title"]
    assert [len(variable["domains"]) for variable in found["variables"]] == [1, 2]
    assert "in use" in cli("serve", filled.path, "--demo", "--port", 0).err
