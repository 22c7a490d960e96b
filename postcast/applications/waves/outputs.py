"""The files of a wave calibration: the calibrated series, the fit, the pairs and the report."""

from pathlib import Path

import numpy as np
import xarray as xr

from postcast import __version__
from postcast.applications.waves.data.series_file import write_series
from postcast.applications.waves.regional.distortion import GEV_PARAMETERS
from postcast.applications.waves.regional.modes import decompose
from postcast.applications.waves.report import write_report
from postcast.applications.waves.run import WaveResult
from postcast.datasets.config.sources import find_files
from postcast.errors import PostcastError
from postcast.files import write_csv, write_netcdf
from postcast.models.directional_qq.power_law import term_names
from postcast.models.directional_qq.regimes import FAMILIES, fit_regimes, node_rms
from postcast.models.directional_qq.sectors import centres

_FILES = ("calibrated.nc", "calibration.nc", "validation.csv", "pairs.csv", "report.html")
_COMPASS = np.arange(0.0, 360, 5)


def write_outputs(result: WaveResult, folder: Path) -> list[Path]:
    """Write every file into `folder`, and give their paths."""
    paths = series, fit, validation, pairs, report = [folder / name for name in _FILES]
    assert result.config.hindcast is not None
    sources = (result.config.hindcast, *result.config.instruments.values())
    inputs = {path.resolve() for source in sources for path in find_files(source.path)}
    if clash := [path for path in paths if path.resolve() in inputs]:
        raise PostcastError(f"{clash[0]}: this input would be overwritten; choose another --out")
    hindcast, table = result.hindcast, result.pairs
    write_netcdf(calibration_dataset(result), fit)
    write_csv(result.validation, validation)
    node = table["node"].to_numpy()
    table = table.assign(
        node=hindcast.labels[node],
        lat=hindcast.coordinate("lat")[node],
        lon=hindcast.coordinate("lon")[node],
        period=np.where(table["train"], "train", "test"),
    )
    values = ["observed", "hindcast", "calibrated", "direction", "km"]
    columns = ["time", "instrument", "node", "lat", "lon", "period", *values, "records"]
    columns += ["left_out"] if result.regional else []
    write_csv(table[columns].round(dict.fromkeys([*values, "left_out"], 4)), pairs)
    write_report(result, report)
    _write_calibrated(result, series)
    return paths


def _write_calibrated(result: WaveResult, path: Path) -> None:
    hindcast, law = result.hindcast, result.calibration.or_unchanged()
    names = tuple(name for name in ("height", "direction") if name in hindcast.data)

    def values(span: slice) -> dict[str, np.ndarray]:
        height, direction = (
            hindcast.read(name, {"time": span}) for name in ("height", "direction")
        )
        both = {"height": law(height, direction), "direction": direction}
        return {name: both[name] for name in names}

    frame = hindcast.sites.assign_coords(time=hindcast.times).assign_attrs(_attributes(result))
    write_series(frame, names, values, path)


def _attributes(result: WaveResult) -> dict[str, str]:
    form = result.regional and result.regional.form
    kind = "simulated wave hindcast" if result.config.twin else "wave hindcast"
    return {
        "Conventions": "CF-1.8",
        "title": result.config.title or f"Calibrated {kind}",
        "source": f"A {kind} under the {result.method} calibration of postcast {__version__}",
        "settings": result.config.calibration.model_copy(update={"form": form}).model_dump_json(),
    }


def calibration_dataset(result: WaveResult) -> xr.Dataset:
    """b and c for every node, with their Fourier terms, their support, and the regimes."""
    on_sites, law, plain = (
        result.hindcast.on_sites,
        result.calibration.directional,
        result.calibration.plain,
    )
    b, c = law.at(_COMPASS)
    count = result.quantiles["height"].count
    data = xr.Dataset(
        {
            "b": on_sites(b, "direction"),
            "c": on_sites(c, "direction"),
            "log_b_terms": on_sites(law.log_b, "term"),
            "c_terms": on_sites(law.c, "term"),
            "plain_b": on_sites(np.exp(plain.log_b[:, 0])),
            "plain_c": on_sites(plain.c[:, 0]),
            "calibrated": on_sites(result.calibration.known.astype(np.int8)),
            "cases": on_sites(count, "sector"),
        },
        {
            "direction": ("direction", _COMPASS, {"units": "degree"}),
            "sector": ("sector", centres(count.shape[1]), {"units": "degree"}),
            "term": term_names(law.c.shape[1] // 2),
            "family": list(FAMILIES),
        },
        _attributes(result),
    )
    for name, fits in result.regimes.items():
        misfits = [node_rms(fit, result.quantiles[name]) for fit in fits.values()]
        data[f"{name}_rms"] = on_sites(np.stack(misfits, axis=-1), "family")
        for parameter in ("loc", "scale", "shape"):
            values = np.stack([getattr(fit, parameter) for fit in fits.values()], axis=-1)
            data[f"{name}_{parameter}"] = on_sites(values, "sector", "family")
    if result.regional:
        data["support"] = on_sites(result.regional.support)
        judged = result.left_out.nodes.reindex(range(result.hindcast.nodes))
        for series in ("raw", "calibrated"):
            data[f"left_out_{series}_error"] = on_sites(judged[series].to_numpy(float))
        data = data.merge(_regimes_and_modes(result), compat="override", join="exact")
    if fit := result.spatial:
        data["distortion"] = (("gev", "parameter"), fit.minimum.x.reshape(3, -1))
        data.coords["parameter"] = fit.distortion.names
    return data


def _regimes_and_modes(result: WaveResult) -> xr.Dataset:
    """The GEV regimes before and after, and the modes of those before."""
    if fit := result.spatial:
        before, after, fitted, modes = fit.before, fit.after, fit.fitted, fit.distortion.modes
    else:
        raw = result.quantiles["height"].values
        b, c = result.calibration.or_unchanged().directional.at(centres(raw.shape[1]))
        fits = result.regimes["height"]["gev"], fit_regimes(b[..., None] * raw ** c[..., None])
        before, after = (np.stack([gev.loc, gev.scale, gev.shape]) for gev in fits)
        if not (fitted := np.isfinite(before[0]).any(1)).any():
            return xr.Dataset()
        modes = [decompose(field[fitted], result.config.calibration.modes) for field in before]
    on_sites = result.hindcast.on_sites
    spatial = np.full((len(fitted), 3, len(modes[0].explained)), np.nan)
    spatial[fitted] = np.stack([each.spatial for each in modes], axis=1)
    return xr.Dataset(
        {
            "regime_before": on_sites(np.moveaxis(before, 0, -1), "sector", "gev"),
            "regime_after": on_sites(np.moveaxis(after, 0, -1), "sector", "gev"),
            "spatial_mode": on_sites(spatial, "gev", "mode"),
            "directional_mode": (("gev", "mode", "sector"), [each.directional for each in modes]),
            "explained": (("gev", "mode"), [each.explained for each in modes]),
        },
        {"gev": list(GEV_PARAMETERS), "mode": np.arange(spatial.shape[-1]) + 1},
    )
