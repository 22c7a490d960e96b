"""One public data set: fetched, checked and converted to the CSV that `configs/` reads."""

from pathlib import Path
from tempfile import TemporaryDirectory
from urllib.parse import urlsplit

import pandas as pd

from postcast.datasets.config.public_sets import HOST, SETS, PublicSet, data_folder
from postcast.datasets.tables.containers.r_data import r_frames
from postcast.datasets.text import read_bytes
from postcast.errors import PostcastError, require, suggest
from postcast.files import replacing

_TIMEOUT = 60  # seconds without an answer


def download(name: str, mirror: str | None = None, force: bool = False) -> tuple[Path, bool]:
    """The set's file, and whether it had to be downloaded. `mirror` stands in for GitHub."""
    if name not in SETS:
        raise PostcastError(f"no data set {name!r}; {suggest(name, SETS)}")
    known = SETS[name]
    target = data_folder() / known.file
    if target.is_file() and not force:
        return target, False
    require("rdata", "data")
    with TemporaryDirectory() as folder:
        content = read_bytes(_fetch(known, (mirror or HOST).rstrip("/"), folder))
    (frame,) = r_frames(content, known.path).values()
    # The published figures for Axams were made from six significant digits.
    frame, digits = (_dated(frame), "%.6g") if name == "axams" else (frame, None)
    with replacing(target) as temporary:
        frame.to_csv(
            temporary,
            index=False,
            float_format=digits,
            lineterminator="\n",
            compression="gzip" if target.suffix == ".gz" else None,
        )
    return target, True


def _fetch(known: PublicSet, host: str, folder: str) -> str:
    pooch = require("pooch", "data")
    if urlsplit(host).scheme not in ("http", "https"):
        raise PostcastError(f"{host}: a mirror's address starts with http:// or https://")
    url = f"{host}/{known.repository}/{known.commit}/{known.path}"
    pooch.get_logger().setLevel("WARNING")
    downloader = pooch.HTTPDownloader(timeout=_TIMEOUT)
    try:
        return str(pooch.retrieve(url, f"sha256:{known.sha256}", "set", folder, None, downloader))
    except OSError as error:
        status = getattr(getattr(error, "response", None), "status_code", None)
        reason = f"the server answered {status}" if status else type(error).__name__
        raise PostcastError(
            f"{url}: cannot download it ({reason}); check the connection, or name a --mirror"
        ) from None
    except ValueError:
        raise PostcastError(
            f"{url}: its SHA-256 is not the expected one, so nothing was kept; try again, or "
            "name another --mirror"
        ) from None


def _dated(frame: pd.DataFrame) -> pd.DataFrame:
    """With a date in place of the year and the day of the year."""
    date = pd.to_datetime(
        (frame["year"] * 1000 + frame["day"]).astype(int).astype(str), format="%Y%j"
    )
    return pd.concat([date.rename("date"), frame.drop(columns=["station", "year", "day"])], axis=1)
