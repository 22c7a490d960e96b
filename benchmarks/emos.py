"""EMOS beside a loop of SciPy's L-BFGS-B with analytic gradients, on simulated cases."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
import xarray as xr
from scipy.optimize import minimize
from scipy.special import expit, log_expit, ndtr

import postcast as pc
from benchmarks.measure import DATA, Row, peak_mb, seconds, threads
from postcast.models.emos.fused.solving import solve
from postcast.models.emos.module import Equations

PROBLEMS = 96 * 29 * 2  # the grid and the two wind components of Gutiérrez Fernández (2018)
SAMPLE = 600  # of the other families' problems, for the peer
ROOT_PI, ROOT_2, LOGISTIC_SD = np.sqrt(np.pi), np.sqrt(2), np.pi / np.sqrt(3)
#: From y, the mean and the sd: the CRPS and its derivatives by the last two.
Score = Callable[[np.ndarray, np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray, np.ndarray]]


def simulate(cases: int, sites: int, family: str = "normal") -> xr.Dataset:
    """Winds from a biased, underdispersed ensemble. Bounded families stay at zero or above."""
    rng = np.random.default_rng(0)
    shape = (cases, 1, sites)
    mean = rng.normal(rng.normal(15, 5, sites), 8, shape)
    sd = rng.gamma(6, 0.25, shape)
    if family != "normal":
        mean = rng.gamma(2, 2, shape)
    centre = rng.normal(0, 1, sites) + rng.uniform(0.8, 1.1, sites) * mean
    width = np.sqrt(rng.uniform(0.5, 2, sites) + rng.uniform(0.5, 2, sites) * sd**2)
    y = rng.normal(centre, width)
    while family.startswith("truncated") and (y < 0).any():
        y[y < 0] = rng.normal(centre[y < 0], width[y < 0])
    arrays = {"forecast_mean": mean, "forecast_sd": sd}
    arrays["observation"] = y if family == "normal" else np.maximum(y, 0)
    return xr.Dataset(
        {name: (("time", "lead", "station"), values) for name, values in arrays.items()},
        {
            "time": pd.date_range("2017-01-01", periods=cases),
            "lead": pd.to_timedelta([24], unit="h"),
            "station": np.arange(sites),
        },
    )


def density(z: np.ndarray) -> np.ndarray:
    return np.exp(-z * z / 2) / (ROOT_2 * ROOT_PI)


def normal(y: np.ndarray, mean: np.ndarray, sd: np.ndarray) -> tuple[np.ndarray, ...]:
    z = (y - mean) / sd
    slope, by_sd = 2 * ndtr(z) - 1, 2 * density(z) - 1 / ROOT_PI
    return sd * (z * slope + by_sd), -slope, by_sd


def censored_normal(y: np.ndarray, mean: np.ndarray, sd: np.ndarray) -> tuple[np.ndarray, ...]:
    _, by_mean, by_sd = normal(y, mean, sd)
    low = -mean / sd
    dry = ndtr(low)
    lost = 2 * density(low) * dry - ndtr(ROOT_2 * low) / ROOT_PI
    return (
        (mean - y) * by_mean + mean * dry**2 + sd * (by_sd - lost),
        by_mean + dry**2,
        by_sd - lost,
    )


def censored_logistic(y: np.ndarray, mean: np.ndarray, sd: np.ndarray) -> tuple[np.ndarray, ...]:
    scale = sd / LOGISTIC_SD
    z, low = (y - mean) / scale, -mean / scale
    dry, slope = expit(low), 2 * expit(z) - 1
    value = z - 2 * log_expit(z) - 1 + log_expit(-low) + dry
    return scale * value, dry**2 - slope, (value - z * slope + low * dry**2) / LOGISTIC_SD


def truncated_normal(y: np.ndarray, mean: np.ndarray, sd: np.ndarray) -> tuple[np.ndarray, ...]:
    z, low = (y - mean) / sd, np.minimum(-mean / sd, 25)
    mass = ndtr(-low)
    ratio, hazard = ndtr(-z) / mass, density(low) / mass
    pairs = ndtr(-ROOT_2 * low) / (ROOT_PI * mass**2)
    excess = density(z) / mass - z * ratio
    value, by_z, by_low = (
        z + 2 * excess - pairs,
        1 - 2 * ratio,
        2 * hazard * (hazard - pairs + excess),
    )
    return sd * value, -by_z - by_low, value - z * by_z - low * by_low


def scipy_fit(score: Score, y: np.ndarray, mean: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """With the help that postcast gives itself: standardised inputs and a least-squares start."""
    shift, centre, size, usual = y.mean(), mean.mean(), mean.std(), variance.mean()
    x, spread = (mean - centre) / size, variance / usual
    slope = max(x @ (y - shift) / len(y), 0)
    unit = (y - shift - slope * x).std()
    scaled, origin = y / unit, shift / unit  # the bound stays at zero

    def objective(theta: np.ndarray) -> tuple[float, np.ndarray]:
        sd = np.sqrt(theta[2] + theta[3] * spread)
        value, by_mean, by_sd = score(scaled, origin + theta[0] + theta[1] * x, sd)
        by_c = by_sd / (2 * sd)
        gradient = np.array([by_mean.sum(), by_mean @ x, by_c.sum(), by_c @ spread])
        return value.sum() / len(y), gradient / len(y)

    bounds = [(None, None), (0, None), (1e-8, None), (0, None)]
    start = [0, slope / unit, 0.55, 0.35]
    a, b, c, d = minimize(objective, start, jac=True, method="L-BFGS-B", bounds=bounds).x
    b *= unit / size
    return np.array([shift + unit * a - b * centre, b, c * unit**2, d * unit**2 / usual])


def fit_time(model: pc.Model, data: xr.Dataset, count: int = 1) -> float:
    with threads(count):
        return seconds(lambda: model.fit(data), repeats=5)


def bare(family: str, **options: float) -> pc.Model:
    """The peer checks no observations and learns no bounds, so neither does this model."""
    bounded = family.startswith(("censored", "truncated"))
    return pc.EMOS(
        family=family, quality=False, **{"lower": 0 if bounded else None, "upper": None, **options}
    )


def beside_scipy(family: str, score: Score, cases: int) -> Row:
    data, model = simulate(cases, PROBLEMS, family), bare(family)
    two, ours = fit_time(model, data, 2), fit_time(model, data)
    count = PROBLEMS if family == "normal" else SAMPLE
    y, mean, sd = (
        data[name].values[:, 0, :count].T.copy()
        for name in ("observation", "forecast_mean", "forecast_sd")
    )
    found = []
    theirs = seconds(
        lambda: found.extend(scipy_fit(score, *row) for row in zip(y, mean, sd**2, strict=True)), 1
    )

    def crps(coefficients: np.ndarray) -> np.ndarray:
        a, b, c, d = coefficients.T[..., None]
        return score(y, a + b * mean, np.sqrt(c + d * sd**2))[0].mean(axis=1)

    excess = crps(model.parameters["coefficients"].values[0, :count]) / crps(np.array(found)) - 1
    row = Row(
        f"EMOS {family}, {PROBLEMS:,} problems × {cases} cases",
        ours,
        "SciPy L-BFGS-B loop" + ("" if count == PROBLEMS else f", scaled from {count}"),
        theirs * PROBLEMS / count,
        check=f"CRPS at most {np.nanmax(excess):+.0e} relative to the peer's",
        two_threads=two,
    )
    if family != "normal":
        return row
    large = simulate(cases, 10 * PROBLEMS)
    growth = seconds(lambda: model.fit(large), repeats=3) / ours
    columns = [np.ascontiguousarray(values.T) for values in (y, mean, sd)]
    alone = seconds(lambda: solve(columns[0], columns[1:], Equations(), 100, {}), repeats=9)
    check = (
        f"{row.check}; the kernel alone {alone * 1000:.1f} ms, {theirs / alone:,.0f}×; "
        f"{fit_time(pc.EMOS(), data) * 1000:.0f} ms with quality control and learned bounds"
    )
    return replace(row, peak_mb=peak_mb(lambda: model.fit(data)), growth=growth, check=check)


def beside_normal() -> Iterator[Row]:
    """The families that have no SciPy loop here."""
    data = simulate(365, PROBLEMS, "truncated-normal")
    capped = data.assign(observation=data["observation"].clip(max=15))
    plain = fit_time(bare("normal"), data)
    for family in (
        "gumbel",
        "gev",
        "censored-gev",
        "log-normal",
        "censored-normal",
        "truncated-normal",
    ):
        options = {"upper": 15.0} if family.endswith("-normal") and family != "log-normal" else {}
        model, cases = bare(family, **options), capped if options else data
        yield Row(
            f"EMOS {family}{' with two bounds' if options else ''}, 365 cases",
            fit_time(model, cases),
            "postcast's normal",
            plain,
            two_threads=fit_time(model, cases, 2),
        )


def rolling() -> Row:
    table = pd.read_csv(DATA / "ensemble/magdeburg_t2m/Magdeburg.csv")
    members = table.filter(regex=r"forc\.\d").to_numpy()
    y, mean, sd = table["obs"].to_numpy(), members.mean(axis=1), members.std(axis=1)
    valid = pd.to_datetime(table["date"].astype(str)).to_numpy()
    day = np.timedelta64(1, "D")
    arrays = {"observation": y, "forecast_mean": mean, "forecast_sd": sd}
    data = xr.Dataset(
        {n: ("time", v) for n, v in arrays.items()}, {"time": valid - day, "lead": day}
    )
    usable, tested = np.isfinite(y + mean), valid >= np.datetime64("2011-01-01")
    model = pc.EMOS(window="40d").fit(data.isel(time=~tested))
    test = data.isel(time=tested)
    ours = seconds(lambda: model.predict(test), repeats=7)
    cases, scores = np.flatnonzero(tested & usable), []

    def loop() -> None:
        for i in cases:
            rows = i - 40 + np.flatnonzero(usable[i - 40 : i])
            a, b, c, d = scipy_fit(normal, y[rows], mean[rows], sd[rows] ** 2)
            scores.append(normal(y[i], a + b * mean[i], np.sqrt(c + d * sd[i] ** 2))[0])

    theirs = seconds(loop, 1)
    crps = model.predict(test).crps(test["observation"]).mean().item()
    return Row(
        f"Rolling EMOS, Magdeburg, {len(cases):,} windows of 40 days",
        ours,
        "SciPy L-BFGS-B loop",
        theirs,
        check=f"test CRPS {crps:.4f}, the peer's {np.mean(scores):.4f}",
    )


def run() -> Iterator[Row]:
    for family, score in {
        "normal": normal,
        "censored-normal": censored_normal,
        "censored-logistic": censored_logistic,
        "truncated-normal": truncated_normal,
    }.items():
        for cases in (23, 365):
            yield beside_scipy(family, score, cases)
    yield from beside_normal()
    if DATA.is_dir():
        yield rolling()
