"""The public data sets that `postcast data` downloads, and the folder that holds them."""

import os
from dataclasses import dataclass
from pathlib import Path

from platformdirs import user_cache_path

FOLDER_VARIABLE = "POSTCAST_DATA"
HOST = "https://raw.githubusercontent.com"


@dataclass(frozen=True)
class PublicSet:
    """An R file at one commit of a GitHub repository, and the CSV that it becomes."""

    about: str
    credit: str
    repository: str
    commit: str
    path: str
    sha256: str
    file: str  #: within the data folder


SETS = {
    "axams": PublicSet(
        "July rain at Axams, with 80 GEFS predictors, 1985-2012",
        "Schlosser et al. (2019), Hydrographic Service Tyrol, NOAA; GPL-2 or GPL-3",
        "r-forge/partykit",
        "861432cfc097e26ea36940c174227ff1151eac6e",
        "pkg/disttree/data/RainAxams.rda",
        "c61acd5d67383e20c7d7a2a8fc706e3f8c4a5b074c60d227be31357278d07b82",
        "ensemble/axams_rain/axams.csv.gz",
    ),
    "dillingen": PublicSet(
        "Temperature at Dillingen, with eight ECMWF variables, 2016-2020",
        "Jobst, ECMWF, DWD; CC BY 4.0",
        "jobstdavid/mixnhreg",
        "9ff8dfd0529406ddc54f0963ed138076dc67aa4d",
        "data/station.RData",
        "5420115b7c0293971f6da8fb9d6eb5165510936eef4bc7fc13a7aa67467bcbd3",
        "ensemble/dillingen_t2m/station.csv",
    ),
    "hannover": PublicSet(
        "Temperature at Hannover, ECMWF mean and sd at five leads, 2015-2020",
        "Jobst, ECMWF, DWD; the forecasts are CC BY 4.0",
        "jobstdavid/tsEMOS",
        "81f27a932ac5c23f77120a6e1705c9270e125e13",
        "data/station.RData",
        "b431329fec05f474a127b8616af71c1e91711be25186d776dc30d12eaec96613",
        "ensemble/hannover_t2m/station.csv",
    ),
    "magdeburg": PublicSet(
        "Temperature at Magdeburg, 50 ECMWF members, 2002-2014",
        "Gross and Möller; GPL-2",
        "JuGross/ensAR",
        "d46aa918bc870e11da953d794db8d9466507eb9d",
        "data/Magdeburg.rda",
        "9d85b2390d551748278e328d79b487416fb933e0108aa9d872a2e1df11dda47c",
        "ensemble/magdeburg_t2m/Magdeburg.csv",
    ),
    "srft": PublicSet(
        "Temperature at 969 stations in the Pacific Northwest, eight models, 2004",
        "University of Washington; GPL-2 or later",
        "cran/ensembleBMA",
        "2bbb7ed69a64dd97b55a40d832b19fbc77e89b10",
        "data/srft.rda",
        "8311c98298620767a02d0911d77d4ee74b298567ed8b2117fbefe243d0c67548",
        "ensemble/uwme_pnw/srft.csv.gz",
    ),
}


def data_folder() -> Path:
    """`POSTCAST_DATA`, or else the user's cache."""
    named = os.environ.get(FOLDER_VARIABLE)
    return Path(named).expanduser().absolute() if named else user_cache_path("postcast", False)


def how_to_get(path: Path) -> str | None:
    """The remedy for an absent file, if it is public data."""
    for name, known in SETS.items():
        if path.absolute() == data_folder() / known.file:
            return f"download it with `postcast data {name}`"
    folders = [data_folder() / topic for topic in ("ensemble", "downscaling", "waves", "taf")]
    if any(map(path.absolute().is_relative_to, folders)) and not path.parent.exists():
        return "`postcast data` cannot download this set; docs/data-sets.md gives its origin"
    return None
