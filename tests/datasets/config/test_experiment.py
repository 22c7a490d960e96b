import gzip
from datetime import datetime, timedelta

import pytest

from postcast.datasets import text
from postcast.datasets.config.experiment import Experiment, load_experiment
from postcast.datasets.config.sources import find_files
from postcast.datasets.config.yaml_files import load_yaml
from postcast.errors import PostcastError

BASE = "forecasts: {path: f.csv, valid_time: date, members: 'm*'}\n"


@pytest.fixture
def config(tmp_path):
    def write(content, encoding="utf-8"):
        path = tmp_path / "runs [1]" / "e.yaml"
        path.parent.mkdir(exist_ok=True)
        path.write_text(content, encoding)
        return path

    return write


def test_paths_are_relative_to_the_file_and_variables_expand(config, monkeypatch):
    monkeypatch.setenv("YEAR", "2020")
    path = config("forecasts:\n  path: ${YEAR}-${KIND:-f}*.csv\n", "utf-16")
    (path.parent / "2020-f1.csv").touch()
    assert find_files(load_experiment(path).forecasts.path) == [path.parent / "2020-f1.csv"]


@pytest.mark.parametrize(
    ("written", "last"),
    [
        ("2004-11-30", datetime(2004, 11, 30, 23, 59, 59, 999999)),
        ("20041130", datetime(2004, 11, 30, 23, 59, 59, 999999)),
        ("2004", datetime(2004, 12, 31, 23, 59, 59, 999999)),
        ("2004-11-30 06:00", datetime(2004, 11, 30, 6)),
        ("2004-11-30T00:00+01:00", datetime(2004, 11, 29, 23)),
    ],
)
def test_training_until_a_date_includes_all_of_it(config, written, last):
    experiment = load_experiment(config(BASE + f"train_until: {written}\ntest_from: 2005"))
    assert (experiment.train_until, experiment.test_from) == (last, datetime(2005, 1, 1))


def test_ids_survive_the_traps_of_yaml(config):
    experiment = load_experiment(config(BASE + "stations: [01001, NO, 10361, 1_0]\ndelay: 90 min"))
    assert experiment.stations == ("01001", "NO", "10361", "1_0")
    assert experiment.delay == timedelta(minutes=90)
    assert load_yaml(config("rate: 1e-3\nat: 12:30")) == {"rate": 0.001, "at": "12:30"}


def test_anchors_share_options(config):
    models = "models:\n\ta: &base {method: emos, loss: log}\n\tb: {<<: *base, loss: crps}\n\tc: drn"
    assert load_experiment(config(BASE + models)).models == {
        "a": {"method": "emos", "loss": "log"},
        "b": {"method": "emos", "loss": "crps"},
        "c": {"method": "drn"},
    }


BOMB = "a0: &a0 [x, x, x, x, x, x, x, x, x]\n" + "".join(
    f"a{i + 1}: &a{i + 1} [{', '.join([f'*a{i}'] * 9)}]\n" for i in range(12)
)


@pytest.mark.parametrize(
    ("content", "says"),
    [
        (BASE + "test_form: 2020-01-01", "did you mean 'test_from'"),
        ("forecasts: {path: f, membres: m}", "forecasts: unknown key 'membres'; did you mean"),
        (BASE + "seed: 1\nseed: 2", "line 3: the key 'seed' is also on line 2"),
        (BASE + "models: {../x: {method: emos}}", "cannot name a file"),
        (BASE + "models: {Raw: {method: emos}}", "taken by the uncorrected"),
        (BASE + "models: {a: {method: emos}, A: {method: drn}}", "taken by 'a'"),
        (BASE + "models: {a: {family: normal}}", "names no method"),
        (BASE + "folds: 5\ntest_from: 2020-01-01", "keep one"),
        (BASE + "test_from: 01/02/2020", "YYYY-MM-DD"),
        (BASE + "test_from: 2020-02-30", "test_from: '2020-02-30'"),
        ("forecasts: {path: f, lead: 24}", "write 24h"),
        ("forecasts: {path: f, members: m, mean: x}", "only one of"),
        ("forecasts: {path: f, timezone: Mars}", "no time zone"),
        ("forecasts:\n  path: ${NOT_SET_ANYWHERE}/f", "line 2.*NOT_SET_ANYWHERE"),
        ("forecasts:\n  members: *_mbr*", "line 2.*put quotes"),
        ('forecasts:\n  path: "C:\\data\\f.csv"', "single quotes"),
        ("forecasts:\n  path: f\n\tvalue: x", "line 3 is indented with a tab"),
        ("title: !!python/object/apply:os.getcwd []", "line 1"),
        ("", "no experiment file"),
        (BOMB, "200,000 values"),
        ("a: &a [*a]", "refers to itself"),
        ("a: " + "[" * 200, "nested deeper"),
    ],
    ids=lambda value: value[-25:],
)
def test_a_mistake_gets_one_line_with_the_file_and_the_remedy(config, content, says):
    with pytest.raises(PostcastError, match=says) as error:
        load_experiment(config(content))
    assert "e.yaml" in str(error.value) and "\n" not in str(error.value)


def test_a_small_file_that_unpacks_to_a_vast_one_is_refused(tmp_path):
    (tmp_path / "e.yaml").write_bytes(gzip.compress(b"#" * 2**23))
    with pytest.raises(PostcastError, match="limit of 2 MB"):
        load_yaml(tmp_path / "e.yaml")


def test_a_bulletin_may_hold_a_stray_nul(tmp_path):
    (tmp_path / "b").write_bytes(b"A" * 60 + b"\x00B\r\r\n")
    assert text.read_text(tmp_path / "b", stray_nul=True) == "A" * 60 + " B\n"


def test_a_shift_may_be_negative_and_survives_json():
    keys = {"observations": {"shift": "-90min", "period": "24h", "statistic": "sum"}}
    dumped = Experiment.parse(keys, "test").model_dump(mode="json", exclude_defaults=True)
    assert dumped == {"observations": {"shift": "-90min", "period": "1d", "statistic": "sum"}}
    assert Experiment.parse(dumped, "test").observations.shift.total_seconds() == -5400
