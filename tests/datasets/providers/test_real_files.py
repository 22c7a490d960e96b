"""Real files of each service. The values were read from them with pandas, SQLite or by eye."""

import numpy as np
import pytest

import postcast as pc
from postcast.datasets.inspection.proposal import inspect

pytestmark = pytest.mark.filterwarnings("ignore::postcast.PostcastWarning")
NOWHERE = (None, None)
#: File, variable, station, valid time, value, units and position.
KNOWN = [
    ("produkt_klima*", "TXK", "434", "1947-01-01", -1.8, "degC", (52.4553, 13.4699)),
    ("*_FF_akt.zip", "F", "4911", "2018-09-15T01", 1.7, "m/s", (48.8275, 12.5597)),
    ("uurgeg*", "T", "260", "2000-01-01T04", 5.4, "degC", NOWHERE),
    ("uurgeg*", "RH", "260", "2000-01-01T04", 0, "mm", NOWHERE),
    ("neerslaggeg*", "RD", "831", "1951-01-02", 1.2, "mm", NOWHERE),
    ("72219013874.csv", "TMP", "72219013874", "2025-01-01", 15, "degC", (33.62972, -84.44224)),
    ("GHCNh*", "temperature", "USW00013967", "2023-01-12T08:50", 4, "degC", (35.3883, -97.6003)),
    ("asos.txt", "tmpf", "JFK", "2019-11-01T04:19", 68, "degF", NOWHERE),
    ("asos.txt", "p01i", "JFK", "2019-11-01T04:19", 0, "in", NOWHERE),
    ("ideam*", "TMN_CON", "21206260", "2022-01-11T05", 4.6, "degC", (4.798638889, -74.04972222)),
    ("FCTABLE*", None, "1001", "2019-02-17T03", 0.0125488, "kg/m^2", (70.933, -8.667)),
    ("point_stat*", None, "71449", "2012-04-09T12", 3.91, "m/s", (49.02, -95.6)),
    ("open-meteo*", None, "site", "2025-06-01", 18.5, "°C", (52.52, 13.419998)),
    ("*_QINE_*", None, "DRRC2", "1985-06-01T13", 747.78455, "CFS", NOWHERE),
    ("*_SQIN_*", None, "DRRC2", "1985-06-01T13", 22.9712, "CMS", NOWHERE),
]


@pytest.mark.parametrize(("name", "variable", "station", "time", "value", "units", "place"), KNOWN)
def test_a_file_gives_its_value_directly_and_through_inspect(
    real_data, tmp_path, name, variable, station, time, value, units, place
):
    if not (paths := list(real_data.glob(f"providers/*/{name}"))):
        pytest.skip("the services' files are not in the folder providers/ of POSTCAST_DATA")
    found = inspect(str(paths[0]), settings=[f"value={variable}"] if variable else [])
    (tmp_path / "e.yaml").write_text(found.config(tmp_path), encoding="utf-8")
    section = next(iter(found.keys))
    for data in (
        pc.read({section: {"path": paths[0], "value": variable}}),
        pc.read(tmp_path / "e.yaml", leads=()),
    ):
        values = data[section.removesuffix("s")].sel(station=station).isel(lead=0)
        case = values.sel(time=np.datetime64(time) - values.lead.values)
        assert (case.values.flat[0], case.units) == (pytest.approx(value), units)
        assert tuple(case.coords.get(key) for key in ("lat", "lon")) == place
