import sqlite3
from contextlib import closing
from pathlib import PureWindowsPath

from postcast.files import sqlite_uri


def test_a_windows_share_lies_in_the_path_of_a_database_uri(tmp_path):
    assert sqlite_uri(PureWindowsPath(r"\\host\share\a b.db"), "ro") == (
        "file:////host/share/a%20b.db?mode=ro"
    )
    assert sqlite_uri(PureWindowsPath(r"C:\a.db"), "ro") == "file:///C:/a.db?mode=ro"
    # SQLite takes this form, where it refuses file://host/... as an "invalid uri authority".
    like_a_share = PureWindowsPath("/" + (tmp_path / "a.db").as_posix())
    if like_a_share.drive.startswith("\\\\"):
        with closing(sqlite3.connect(sqlite_uri(like_a_share, "rwc"), uri=True)) as db:
            assert db.execute("SELECT 1").fetchone() == (1,)
