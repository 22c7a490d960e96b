"""The decoder on public archives, beside WMO's XML translations and the `metar` package."""

import math
import warnings
from datetime import datetime
from xml.etree import ElementTree

import pytest
from metar.Metar import Metar as Oracle

from postcast.applications.taf.messages import Taf, decode, read_reports

KNOTS = {"[kn_i]": 1, "m/s": 3600 / 1852}
OCTAS = {"FEW": 1, "SCT": 3, "BKN": 5, "OVC": 8}
INDICATORS = {
    "BECOMING": ("BECMG", None),
    "TEMPORARY_FLUCTUATIONS": ("TEMPO", None),
    "PROBABILITY_30": ("PROB", 30),
    "PROBABILITY_30_TEMPORARY_FLUCTUATIONS": ("TEMPO", 30),
}


@pytest.fixture(scope="module")
def ogimet(real_data):
    return read_reports(sorted((real_data / "taf").glob("ogimet_*")))


@pytest.fixture(scope="module")
def world(real_data):
    return read_reports(real_data / "taf/metaf_world/reports.csv")


def decoded_share(reports):
    read = len(reports.tafs) + len(reports.metars)
    return read / (read + reports.unread)


def test_seattle_has_3348_tafs_and_10825_metars_in_2024(real_data):
    reports = read_reports(real_data / "taf/ogimet_us_pnw/KSEA/2024_*.txt")
    assert (len(reports.tafs), len(reports.metars), reports.unread) == (3348, 10825, 0)


def test_nearly_every_report_decodes(ogimet, world):
    assert decoded_share(ogimet) >= 0.999
    assert decoded_share(world) >= 0.98
    assert len(world.tafs) + len(world.metars) + world.unread == 367 + 476  # its filled cells


def test_every_bulletin_taf_decodes_and_so_does_every_true_metar(real_data):
    folders = [real_data / "taf/nws_bulletins_pyiem" / kind for kind in ("TAF", "METAR")]
    reports = read_reports([*folders, real_data / "taf/noaa_cycle_snippet"], month="2020-03")
    unread = [problem.report for problem in reports.problems if not problem.decoded]
    # These are in an older Canadian code, or were broken on purpose by the collection's author.
    assert all(" SA " in text or "QQQ " in text for text in unread)
    assert (len(reports.tafs), len(unread)) == (33, 7)


def number(node, name):
    found = node.find(f".//{{*}}{name}")
    if found is None or not found.text:
        return None
    return float(found.text) * KNOTS.get(found.get("uom"), 1)


def code(node):
    link = "" if node is None else node.get("{http://www.w3.org/1999/xlink}href", "")
    return link.rpartition("/")[2]


def times(node, *names):
    return tuple(datetime.fromisoformat(node.findtext(f".//{{*}}{name}")[:-1]) for name in names)


def assert_agree(ours, node):
    wind = [number(node, name) for name in ("meanWindDirection", "meanWindSpeed", "windGustSpeed")]
    assert list(ours.wind or [None] * 3) == pytest.approx(wind)
    if node.get("cloudAndVisibilityOK") == "true":
        assert (ours.visibility, ours.sky.partial) == ((10_000, "above"), True)
        return
    # WMO rounds a quarter of a mile, 402 m, to 400 m.
    metres = number(node, "prevailingVisibility")
    bound = (node.findtext(".//{*}prevailingVisibilityOperator") or "").lower()
    assert ours.visibility == (metres and (pytest.approx(metres, rel=0.01), bound))
    weather = node.findall("{*}presentWeather") + node.findall("{*}weather")
    assert list(ours.weather or ()) == [code(w) for w in weather if code(w)]
    layers = [
        (OCTAS[code(layer.find("{*}amount"))], number(layer, "base"))
        for layer in node.findall(".//{*}CloudLayer")
        if code(layer.find("{*}amount"))
    ]
    if (vertical := number(node, "verticalVisibility")) is not None:
        layers.append((8, vertical))
    assert [layer[:2] for layer in (ours.sky.layers if ours.sky else ())] == layers


def test_the_decodes_agree_with_wmos_41_translations(real_data):
    files = sorted((real_data / "taf/wmo_iwxxm_translation").glob("*/*.xml"))
    assert len(files) == 41
    for path in files:
        root = ElementTree.parse(path).getroot()
        (issued,) = times(root.find("{*}issueTime"), "timePosition")
        reports = read_reports(path.with_suffix(".tac"), month=f"{issued:%Y-%m}")
        (report,) = reports.tafs + reports.metars
        assert (report.station, reports.problems) == (path.stem[:4], [])
        assert report.corrected == (root.get("reportStatus") == "CORRECTION")
        if not isinstance(report, Taf):
            node = root.find(".//{*}MeteorologicalAerodromeObservation")
            assert (report.time, report.temperature) == (issued, number(node, "airTemperature"))
            assert_agree(report.conditions, node)
            continue
        assert (report.issued, report.cancelled) == (issued, root.get("isCancelReport") == "true")
        if (validity := root.find("{*}validPeriod")) is not None:
            assert (report.start, report.end) == times(validity, "beginPosition", "endPosition")
        extremes = [number(root, f"{kind}imumAirTemperature") for kind in ("max", "min")]
        assert [t.celsius for t in report.temperatures] == [t for t in extremes if t is not None]
        nodes = root.findall(".//{*}MeteorologicalAerodromeForecast")
        base = report.groups and report.groups[0].conditions
        for group, node in zip(report.groups, nodes, strict=True):
            # WMO writes into a change group the visibility and cloud that it inherits.
            inherited = {
                part: getattr(base, part)
                for part, tag in (("visibility", "prevailingVisibility"), ("sky", "cloud"))
                if getattr(group.conditions, part) is None and node.find(f"{{*}}{tag}") is not None
            }
            assert_agree(group.conditions._replace(**inherited), node)
            if group.indicator == "BECMG":
                base = group.conditions._replace(**inherited)
            if group.indicator:
                assert group.period == times(node, "beginPosition", "endPosition")
                assert (group.indicator, group.probability) == INDICATORS[
                    node.get("changeIndicator")
                ]


def test_a_decode_does_not_depend_on_the_file_layout(world):
    assert all(decode(metar.text, metar.time) == metar for metar in world.metars)


def disagreements(metar):
    """The elements on which the `metar` package reads something else."""
    with warnings.catch_warnings(action="ignore"):
        text = metar.text.partition(" RMK")[0]
        theirs = Oracle(text, month=metar.time.month, year=metar.time.year, strict=False)
    wind, visibility, _, sky = metar.conditions
    ceilings = [
        b for octas, b, _ in (sky.layers if sky else ()) if b is not None and (octas or 0) >= 5
    ]
    their_ceilings = [
        base.value("FT") for cover, base, _ in theirs.sky if base and cover in ("BKN", "OVC", "VV")
    ]
    pairs = {
        "direction": (wind and wind.direction, theirs.wind_dir and theirs.wind_dir.value()),
        "speed": (wind and wind.speed, theirs.wind_speed and theirs.wind_speed.value("KT")),
        "visibility": (visibility and visibility.metres, theirs.vis and theirs.vis.value("M")),
        "ceiling": (min(ceilings, default=None), min(their_ceilings, default=None)),
    }
    return {
        name: (a, b)
        for name, (a, b) in pairs.items()
        if a != b and (a is None or b is None or not math.isclose(a, b, rel_tol=1e-3))
    }


def test_every_disagreement_with_the_metar_package_is_explained(ogimet, world):
    metars = [metar for metar in ogimet.metars + world.metars if not metar.nil]
    found = [(metar.text, odd) for metar in metars if (odd := disagreements(metar))]
    assert (len(metars), len(found)) == (38_939, 9)
    for text, odd in found:
        if " //// " in text:
            # The package reads a missing visibility as 10 km.
            assert odd == {"visibility": (None, 10_000)}
        else:
            # It loses the cloud of a report whose weather precedes its visibility.
            assert " +RA 2 1/2SM FEW003 OVC005 " in text
            assert odd == {"ceiling": (500, None)}
