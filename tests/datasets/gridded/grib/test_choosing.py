"""Which messages are read, what they are said to mean, and what is never merged."""

import bz2
import gzip
import json

import numpy as np
import pytest

import postcast as pc
from postcast.datasets.cases.layout import quantile_levels
from postcast.datasets.gridded.files import open_gridded

HOUR = np.timedelta64(1, "h")
ALOFT = {"shortName": "t", "typeOfLevel": "isobaricInhPa"}
TOTAL = {"productDefinitionTemplateNumber": 8, "shortName": "tp", "stepType": "accum"}
MEMBER = {"productDefinitionTemplateNumber": 1}
DERIVED = {"productDefinitionTemplateNumber": 2}


@pytest.fixture(params=["at stations", "whole fields"])
def read(request, places):
    """The data at 51 N, 9 E, by either way of reading."""

    def at_the_station(path, **keys):
        forecasts = {"path": path, **keys}
        if request.param == "at stations":
            return pc.read(forecasts=forecasts, places=places((51, 9))).isel(station=0)
        return pc.read(forecasts=forecasts).sel(lat=51, lon=9)

    return at_the_station


def values(data, name="forecast"):
    return data[name].values.ravel().round(2).tolist()


@pytest.mark.parametrize("name", ["2t", "t2m", "167"])
def test_a_variable_has_three_names_and_ignores_the_others(grib, message, read, name):
    others = [message(1, shortName="t", typeOfLevel="surface"), message(2, **ALOFT, level=850)]
    assert values(read(grib(*others, message()), value=name)) == [280]


@pytest.mark.parametrize(
    ("one", "other", "name", "says", "where"),
    [
        ({**ALOFT, "level": 850}, {"shortName": "t", "typeOfLevel": "surface"}, "t",
         r"typeOfLevel \(isobaricInhPa, surface\)", {"typeOfLevel": "isobaricInhPa"}),
        ({**ALOFT, "level": 500}, {**ALOFT, "level": 850}, "t",
         r"level \(500, 850\)", {"level": 500}),
        ({**TOTAL, "stepRange": "0-12"}, {**TOTAL, "stepRange": "11-12"}, "tp",
         r"stepRange \(0-12, 11-12\)", {"stepRange": "0-12"}),
        ({**DERIVED, "derivedForecast": 0}, {**DERIVED, "derivedForecast": 4}, "2t",
         r"derivedForecast \(0, 4\)", {"derivedForecast": 0}),
        ({"edition": 1, "dataType": "em"}, {"edition": 1, "dataType": "es"}, "2t",
         r"dataType \(em, es\)", {"dataType": "em"}),
        ({"edition": 1, "dataType": "fc"}, {"edition": 1, "dataType": "cf"}, "2t",
         r"dataType \(fc, cf\)", {"dataType": "fc"}),
        ({"edition": 1, "expver": "0001"}, {"edition": 1, "expver": "0005"}, "2t",
         r"expver \(0001, 0005\)", {"expver": 1}),
        ({"centre": 98}, {"centre": 7}, "2t", r"centre \(ecmf, kwbc\)", {"centre": 98}),
        ({"generatingProcessIdentifier": 3}, {"generatingProcessIdentifier": 4}, "2t",
         r"generatingProcessIdentifier \(3, 4\)", {"generatingProcessIdentifier": 3}),
    ],
)  # fmt: skip
def test_messages_that_differ_name_the_key_that_chooses(
    grib, message, read, one, other, name, says, where
):
    path = grib(message(5, **one), message(7, **other))
    with pytest.raises(pc.PostcastError, match=f"differ in {says}"):
        read(path, value=name)
    assert values(read(path, value=name, where=where)) == [5]


def test_a_name_with_keys_gives_mean_and_spread_from_one_variable(grib, message, read):
    path = grib(message(280, 1, dataType="em"), message(2, 1, dataType="es"))
    data = read(path, mean="2t:dataType=em", sd="2t:dataType=es")
    assert (values(data, "forecast_mean"), values(data, "forecast_sd")) == ([280], [2])


def test_where_leaves_a_predictor_on_another_level_alone(grib, message, read):
    levels = [message(level, **ALOFT, level=level) for level in (500, 850)]
    data = read(grib(message(), *levels), value="t", level=500, predictors=["2t", "t:level=850"])
    assert [values(data, name) for name in ("forecast", "2t", "t:level=850")] == [
        [500],
        [280],
        [850],
    ]


def test_a_key_that_rules_everything_out_lists_its_values(grib, message, read):
    path = grib(message(), message(dataTime=1200))
    for keys, says in [
        ({"where": {"dataTime": 600}}, "has dataTime 600; choose from 0000, 1200"),
        ({"where": {"colour": "red"}}, "has the key 'colour'"),
        ({"value": "t2"}, "did you mean 't2m'"),
        ({"value": "2t", "predictors": "msl"}, "no variable 'msl'"),
    ]:
        with pytest.raises(pc.PostcastError, match=says):
            read(path, **keys)
    assert read(path, where={"dataTime": 1200}).time.dt.hour.values.tolist() == [12]


def test_runs_steps_and_members_keep_their_places_in_any_order(grib, message, read):
    cases = [(d, s, n) for d in (1, 2) for s in (6, 30) for n in (1, 2)]
    parts = [
        message(100 * d + s + n / 10, **MEMBER, number=n, dataDate=20240500 + d, step=s)
        for d, s, n in cases
    ]
    control = message(7, step=6)  # without a number, as ECMWF now sends it
    data = read(grib(*np.random.default_rng(0).permutation(np.array(parts, object)), control))
    assert data.member.values.tolist() == [0, 1, 2] and data.forecast[0, 0, 0] == pytest.approx(
        7, 1e-3
    )
    np.testing.assert_allclose(
        data.forecast[..., 1:].values.ravel(), [100 * d + s + n / 10 for d, s, n in cases], 1e-5
    )


def test_percentiles_are_a_quantile_forecast(grib, message, read):
    parts = [
        message(280 + p / 10, productDefinitionTemplateNumber=6, percentileValue=p)
        for p in (90, 10, 50)
    ]
    data = read(grib(*parts))
    assert quantile_levels(data).tolist() == [0.1, 0.5, 0.9] and values(data) == [281, 285, 289]


@pytest.mark.parametrize(
    ("ranges", "stated"),
    [
        (["0-6", "0-12"], {"period": "run"}),
        (["0-6", "6-12"], {"period": "6h"}),
        (
            ["0-3", "0-6", "6-9"],
            {"period_by_lead": json.dumps({"3h": "3h", "6h": "6h", "9h": "3h"})},
        ),
    ],
)
def test_step_ranges_describe_the_period(grib, message, ranges, stated):
    rain = open_gridded(grib(*(message(3, **TOTAL, stepRange=r) for r in ranges)))["tp"]
    assert rain.attrs.items() >= {**stated, "cell_methods": "time: sum"}.items()


def test_ecmwf_totals_in_grib1_are_since_the_start_though_marked_as_instants(grib, message):
    rain = open_gridded(grib(message(1, 1, shortName="tp")))["tp"]
    assert (rain.period, rain.cell_methods, rain.units) == ("run", "time: sum", "m")


def test_period_chooses_among_step_ranges(grib, message, read):
    path = grib(message(9, **TOTAL, stepRange="0-12"), message(2, **TOTAL, stepRange="11-12"))
    assert [values(read(path, period=period)) for period in ("run", "1h")] == [[9], [2]]


@pytest.mark.parametrize("where", [{"step": 12}, {"startStep": 6}, {"stepRange": "6-12"}])
def test_a_step_range_is_chosen_by_either_end(grib, message, read, where):
    path = grib(message(1, **TOTAL, stepRange="0-6"), message(2, **TOTAL, stepRange="6-12"))
    assert values(read(path, where=where)) == [2]


def test_steps_in_minutes_are_kept(grib, message, read):
    parts = [message(m, indicatorOfUnitOfTimeRange=0, forecastTime=m) for m in (15, 30)]
    assert (read(grib(*parts)).lead / HOUR).values.tolist() == [0.25, 0.5]


def test_an_archive_may_change_from_grib1_to_grib2(grib, message, read):
    assert values(read(grib(message(1, 1), message(2, 2, dataDate=20240502)))) == [1, 2]


def test_copies_are_dropped_and_contradictions_refused(grib, message, read, tmp_path):
    assert values(read(grib(message(), message()))) == [280]
    for member in (1, 2):
        grib(message(member), name=f"m{member}.grib")
    with pytest.raises(pc.PostcastError, match="same keys and different values"):
        read(tmp_path / "m?.grib")
    assert values(read(tmp_path / "m?.grib", duplicates="last")) == [2]
    assert read(tmp_path / "m{member}.grib").member.values.tolist() == [1, 2]


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lambda b: b"TTAA00 X\r\r\n" + b])
def test_compression_and_bulletin_headings_change_nothing(grib, message, read, pack):
    content = message(1) + b"\0" * 100 + b"GRIB is next\n" + message(2, step=48)
    assert values(read(grib(pack(content)))) == [1, 2]


@pytest.mark.parametrize("edition", [1, 2])
def test_a_file_cut_anywhere_in_a_message_is_refused(grib, message, edition):
    whole = message(edition=edition)
    for length in range(4, len(whole), 7):
        with pytest.raises(pc.PostcastError, match="cut short"):
            open_gridded(grib(whole, whole[:length]))


def test_opening_decodes_no_values(grib, message):
    opened = open_gridded(grib(message(), message(**ALOFT, level=500)))
    assert list(opened) == ["t2m", "t"] and not opened["t2m"].variable._in_memory
    assert opened["level"].item() == 500 and opened["lead"].values == 24 * HOUR
