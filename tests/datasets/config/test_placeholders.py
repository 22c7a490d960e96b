"""What placeholders read from a path."""

from datetime import datetime, timedelta

import pytest

from postcast.datasets.config.sources import Source, find_files, labels_in_path
from postcast.errors import PostcastError

NOON = datetime(2024, 5, 1, 12)


@pytest.mark.parametrize(
    ("pattern", "name", "labels"),
    [
        (
            "{issue_time:%Y%m%d%H}/gefs_{member}.nc",
            "2024050112/gefs_p03.nc",
            {"issue_time": NOON, "member": "p03"},
        ),
        (
            "gfs.{issue_time:%Y%m%d}/{issue_time:%H}/gfs.t{issue_time:%H}z.*.f{lead}",
            "gfs.20240501/12/gfs.t12z.pgrb2.f006",
            {"issue_time": NOON, "lead": timedelta(hours=6)},
        ),
        ("{issue_time:%Y/%j}/x.nc", "2024/122/x.nc", {"issue_time": datetime(2024, 5, 1)}),
        ("fc{issue_time}.csv", "fc2024-05-01T12.csv", {"issue_time": NOON}),
        ("{station}_{lead}d.csv", "a_b_3d.csv", {"station": "a_b", "lead": timedelta(days=3)}),
        ("{lead}.csv", "90min.csv", {"lead": timedelta(minutes=90)}),
        ("m{member:02d}{lead}h", "m0124h", {"member": "01", "lead": timedelta(days=1)}),
    ],
)
def test_a_path_states_its_labels(tmp_path, pattern, name, labels):
    file = tmp_path / name
    file.parent.mkdir(parents=True, exist_ok=True)
    file.touch()
    file.with_name(file.name + ".idx").touch()
    source = Source(path=tmp_path / pattern)
    assert find_files(source.path) == [file]
    assert labels_in_path(file, source) == labels


def test_an_impossible_date_in_a_path_is_named(tmp_path):
    (tmp_path / "20241340.nc").touch()
    with pytest.raises(PostcastError, match="'2024 13 40' in its path is no date"):
        find_files(tmp_path / "{issue_time:%Y%m%d}.nc")
