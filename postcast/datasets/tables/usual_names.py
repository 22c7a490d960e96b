"""The column names in common use, likeliest first. Case and punctuation do not count."""

import re

VALID_TIME = (
    *("valid_time", "valid_date", "valid", "vdate", "verification_time", "target_time"),
    *("valid_datetime", "obs_time"),
)
ISSUE_TIME = (
    *("issue_time", "issue_date", "issued", "init_time", "init_date", "init", "fcdate", "idate"),
    *("forecast_reference_time", "reference_time", "reftime", "base_time", "run_time", "run"),
    *("issue", "issued_at", "issue_datetime"),
)
#: Names that do not say which of the two they are.
TIME = (
    *("datetime", "timestamp", "date", "dates", "time", "time_utc", "datum", "fecha", "yyyymmdd"),
    *("unixtime", "mess_datum", "zeit"),
)
DATE = ("date", "datum", "fecha", "yyyymmdd")
CLOCK = ("time", "hour", "hh", "uhrzeit", "hora")
DATE_PARTS = (
    ("year", "yyyy", "yy", "yr", "jahr", "año", "ano", "anio", "année", "annee", "anno", "jaar"),
    ("month", "mo", "mon", "monat", "mes", "mês", "mois", "mese", "maand", "mm"),
    ("day", "dd", "dy", "tag", "día", "dia", "jour", "giorno", "dag"),
    ("hour", "hh", "hr", "stunde", "hora", "heure"),
    ("minute",),
)
DAY_OF_YEAR = ("doy", "dayofyear", "yday", "jday", "julianday", "julian", "yearday", "ddd")
LEAD = (
    *("lead", "lead_time", "lt", "step", "forecast_period", "forecast_hour", "fhour", "horizon"),
    *("lead_hours", "lead_h", "lead_time_hours", "lead_days", "lead_minutes"),
    *("lead_weeks", "lead_week", "lead_months", "lead_month", "forecast_month", "lead_time_days"),
    *("lead_time_weeks", "lead_time_months"),
)
STATION = (
    *("station", "station_id", "stations_id", "sid", "staid", "stid", "stn", "site", "site_id"),
    *("location", "location_id", "wmo", "wmo_id", "icao", "station_name", "estacion"),
)
MEMBER = ("member", "ensemble_member", "realization", "number", "mbr", "ens")
LAT = ("lat", "latitude", "station_lat", "breite", "geo_breite", "geogr_breite", "latitud")
LON = (
    *("lon", "longitude", "long", "lng", "station_lon", "laenge", "geo_laenge", "geogr_laenge"),
    "longitud",
)
ELEVATION = (
    *("elevation", "elev", "altitude", "alt", "station_elevation", "station_height"),
    *("stationshoehe", "altitud"),
)
NAME = ("name", "station_name", "stationsname")
OBSERVATION = (
    *("obs", "observation", "observations", "observed", "measured", "measurement", "truth"),
    "actual",
)
FORECAST = ("forecast", "fcst", "fc", "prediction", "predicted", "model", "value")

#: The start of a column's name that shows it to hold a quantity, and not a station.
QUANTITY = re.compile(
    r"(?:pr|prcp|prec(?:ip\w*)?|rain(?:fall)?|rr|tp|snow|t(?:as)?_?(?:max|min|mean|avg)|t[xng]|tas"
    r"|t2m|temp(?:erature)?|wind|rh|humidity|pressure|slp|value|obs\w*)(?![^\W\d_])",
    re.IGNORECASE,
)
