"""`postcast data`, against a server on loopback that these tests start."""

import hashlib
import shutil
import threading
from dataclasses import replace
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pandas as pd
import pytest

import postcast as pc
from postcast.datasets.config.public_sets import SETS
from postcast.datasets.public.download import download

rdata = pytest.importorskip("rdata")
CONFIGS = Path(__file__).parents[3] / "configs"


@pytest.fixture
def mirror(tmp_path, monkeypatch):
    """Its address, and a function that gives a set's place on it."""
    monkeypatch.setenv("POSTCAST_DATA", str(tmp_path / "cache"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    handler = partial(SimpleHTTPRequestHandler, directory=tmp_path / "served")

    def place(name):
        known = SETS[name]
        path = tmp_path / "served" / known.repository / known.commit / known.path
        path.parent.mkdir(parents=True, exist_ok=True)
        return path

    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        monkeypatch.setenv("POSTCAST_MIRROR", url := f"http://127.0.0.1:{server.server_port}")
        yield url, place
        server.shutdown()


def test_a_set_is_downloaded_once_and_converted(mirror, monkeypatch, cli):
    served = mirror[1]("hannover")
    rdata.write_rda(
        served, {"station": pd.DataFrame({"id": pd.Series(["02014"], dtype=object), "obs": [8.3]})}
    )
    digest = hashlib.sha256(served.read_bytes()).hexdigest()
    monkeypatch.setitem(SETS, "hannover", replace(SETS["hannover"], sha256=digest))
    assert not cli("data", "--json").json["sets"]["hannover"]["present"]
    first = cli("data", "hannover", "--json").json
    assert Path(first["path"]).read_text() == "id,obs\n02014,8.3\n"
    served.unlink()
    assert first["downloaded"] and not cli("data", "hannover", "--json").json["downloaded"]


def test_a_changed_or_absent_file_leaves_nothing(mirror, tmp_path):
    url, place = mirror
    place("srft").write_text("something else")
    with pytest.raises(pc.PostcastError, match="SHA-256"):
        download("srft", url)
    with pytest.raises(pc.PostcastError, match="answered 404"):
        download("axams", url)
    assert not (tmp_path / "cache").exists()


def test_a_config_without_its_data_names_the_command(tmp_path, monkeypatch):
    monkeypatch.setattr("postcast.datasets.config.public_sets.user_cache_path", lambda *_: tmp_path)
    monkeypatch.delenv("POSTCAST_DATA")
    with pytest.raises(pc.PostcastError, match="`postcast data magdeburg`"):
        pc.read(CONFIGS / "magdeburg.yaml")
    with pytest.raises(pc.PostcastError, match="cannot download this set"):
        pc.read(CONFIGS / "seoul-tmax.yaml")


@pytest.mark.parametrize("name", SETS)
def test_a_download_equals_the_copy_behind_the_published_figures(name, mirror, real_data):
    url, place = mirror
    originals = list((real_data / "upstream").glob(f"{name}.*"))
    if not originals:
        pytest.skip("the R files are not in the folder upstream/ of POSTCAST_DATA")
    shutil.copy(originals[0], place(name))
    paths = download(name, url)[0], real_data / SETS[name].file
    tables = [pd.read_csv(path, float_precision="round_trip") for path in paths]
    pd.testing.assert_frame_equal(*tables, check_exact=True)
