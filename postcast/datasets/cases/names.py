"""What a variable's name suggests it is. Units and values have the last word; see `quantity`."""

import re
from collections.abc import Iterable
from functools import lru_cache

#: Words that make a quantity signed or otherwise unlike its kind.
_DERIVED = (
    r"anom\w*|diff|difference|change|tendency|residual|log|ln|index|net|component|eastward"
    r"|northward|zonal|meridional|vertical|upward|[uv](wind|wnd|grd|as|gust)|spe?i|prob|probability"
    r"|^(\d* ?)[uv]\d*m?|wind [uv]|[uv] wind"
)
#: In order: "wind direction" is no speed, and "wind power" neither.
_WORDS = {
    "direction": r"\w*direction|\w*richtung|direcci\w+|dir|w(i?nd|ave)?dir|wd|dd|drct|mwd|bearing",
    "power": r"power|generation|leistung|potencia",
    "wave_height": r"swh|hs|hm0|vhm0|wvht|htsgw|waveheight|(wave|swell) height|height of .*waves",
    "precipitation": r"precip\w*|prec|prcp|pr|pcp|apcp|qpf|rain\w*|rr+|tp|prate|niederschlag\w*"
    r"|lluvia|pluie|snowfall",
    "temperature": r"temp|temperatur\w*|t2m?|2t|2d|d2m|tas(max|min)?|t(max|min|mean|avg)|t[xng]"
    r"|tmp[cf]?|dew ?point|sst|m[xn]2t",
    "humidity": r"rh|relh|hurs|r2|2r|(?<!specific )(?<!absolute )humidity|\w*feuchte|humedad",
    "cloud_cover": r"clouds?(?! (base|top|height))|cloudcover|cloudiness|[tlmh]cc|tcdc|clt",
    "radiation": r"radiation|irradiance|solar|ghi|dni|dhi|ssrd|rsds|dswrf|\w*strahlung",
    "wind_speed": r"wind(?! ?chill)|windspeed|sfcwind|wspd|wsp|ws|ff|si|gusts?|sknt|viento"
    r"|windgeschwindigkeit",
    "visibility": r"visibility|vis|vsby|sichtweite",
    "discharge": r"discharge|streamflow|inflow|flow|abfluss|caudal",
    "pressure": r"pressure|pres|m?slp|msl|prmsl|psl|qnh|qff|luftdruck",
}


def kind_from_names(names: Iterable[object]) -> tuple[str, str] | None:
    """The kind that the first telling name suggests, and that name.

    >>> kind_from_names(["obs", "WindSpeed_10m"]), kind_from_names(["u_wind"])
    (('wind_speed', 'WindSpeed_10m'), ('other', 'u_wind'))
    """
    found = ((_kind_of(str(name)), str(name)) for name in names if name)
    return next(((kind, name) for kind, name in found if kind), None)


@lru_cache(maxsize=4096)
def _kind_of(name: str) -> str | None:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", re.sub(r"[(\[].*", "", name)).lower()
    # Both ways, since digits belong to some names (t2m) and only trail others (rain24).
    words = " | ".join(" ".join(re.findall(w, spaced)) for w in (r"[^\W_]+", r"[^\W\d_]+"))
    if re.search(rf"\b({_DERIVED})\b", words):
        return "other"
    return next((k for k, pattern in _WORDS.items() if re.search(rf"\b({pattern})\b", words)), None)
