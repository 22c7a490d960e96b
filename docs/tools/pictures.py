"""`python -m docs.tools.pictures [NAME ...]` draws the manual's pictures.

A name is that of a method's page, of a tutorial, `index` or `report`. A tutorial is followed as it
is written, and the pictures that its code saves are kept. All data but the report's are simulated.
"""

import re
import shutil
import subprocess
import sys
from collections.abc import Callable
from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.dates import DateFormatter
from PIL import Image
from playwright.sync_api import sync_playwright

import postcast as pc
from docs.tools.blocks import ROOT, follow
from postcast.applications.waves.data.twin import Twin, TwinSettings
from postcast.datasets.simulated import island
from postcast.datasets.simulated.lorenz63 import lorenz63
from postcast.evaluation.page import COLOURS
from postcast.evaluation.plots.network_map import draw_graph
from postcast.models.networks.typed import TYPE

FOLDER = ROOT / "docs" / "pictures"
BLUE, ORANGE, GREY = COLOURS[0], COLOURS[1], "#9aa3ad"
DOTS = {"s": 7, "color": GREY, "linewidth": 0}
STYLE = {"axes.spines.top": False, "axes.spines.right": False, "legend.frameon": False}
POSTCAST = [sys.executable, "-m", "postcast"]
DRAWINGS: dict[str, Callable[[], None]] = {}


def picture(draw: Callable[[], None]) -> None:
    DRAWINGS[draw.__name__.replace("_", "-")] = draw


def panels(count: int = 1, share: bool = True) -> list[Axes]:
    size = (8 if count > 1 else 7, 3)
    return plt.subplots(1, count, figsize=size, layout="constrained", sharey=share)[0].axes


def split(data: xr.Dataset, days: int) -> tuple[xr.Dataset, xr.Dataset]:
    """The gap keeps the last training observation before the first test forecast."""
    return data.isel(time=slice(days)), data.isel(time=slice(days + 12, None))


def fans(forecasts: dict[str, pc.Forecast], data: xr.Dataset) -> None:
    left, right = panels(2)
    for ax, (name, forecast) in zip((left, right), forecasts.items(), strict=True):
        pc.plot.fan(forecast, data, station="S01", start=data.time.values[-25], ax=ax, legend=False)
        ax.set_title(name)
    right.set_ylabel("")
    left.figure.legend(*left.get_legend_handles_labels(), loc="outside lower center", ncols=4)


def one_station(days: int, **options: object) -> xr.Dataset:
    return pc.simulate(days=days, leads=[1], **options).isel(station=[0])


def error_of(data: xr.Dataset, values: xr.DataArray) -> xr.DataArray:
    return (values - data.forecast.mean("member")).squeeze()


def with_a_jump(days: int, day: int) -> xr.Dataset:
    """The weather model turns 3 °C colder on `day`."""
    data = one_station(days)
    data["forecast"].values[day:] -= 3
    return data


def with_cloud(days: int, effect: Callable[[np.ndarray, np.ndarray], np.ndarray]) -> xr.Dataset:
    """`effect(cloud, noise)` is added to the observations."""
    data, random = one_station(days), np.random.default_rng(1)
    cloud = random.uniform(0, 100, data.observation.shape)
    data["observation"].values += effect(cloud, random.normal(size=cloud.shape))
    return data.assign(cloud=(data.observation.dims, cloud))


def against_cloud(models: dict[str, pc.Model], data: xr.Dataset) -> None:
    train, test = split(data, data.sizes["time"] - 400)
    one_day = test.isel(time=[0], drop=True).squeeze("time")[["forecast"]]
    cloud = xr.DataArray(np.linspace(0, 100, 60), {"time": test.time[:60]})
    sweep = one_day.expand_dims(time=cloud.time).assign(cloud=cloud)
    for ax, (name, model) in zip(panels(2), models.items(), strict=True):
        levels = error_of(sweep, model.fit(train).predict(sweep).quantile([0.05, 0.5, 0.95]))
        low, middle, high = levels.transpose("quantile", "time")
        ax.scatter(test.cloud, error_of(test, test.observation), label="observed", **DOTS)
        ax.fill_between(cloud, low, high, color=BLUE, alpha=0.2, linewidth=0, label="90 %")
        ax.plot(cloud, middle, color=BLUE, label="median")
        ax.set(title=name, xlabel="forecast cloud cover (%)")
    ax.figure.axes[0].set_ylabel("correction to raw (°C)")
    ax.legend()


def components(model: pc.Model, data: xr.Dataset) -> np.ndarray:
    return model.pattern.transform(data).squeeze().transpose("component", "time").values


@picture
def index() -> None:
    train, test = split(island.simulate(741, leads=1)["temperature"].isel(station=[0]), 600)
    fans({"raw": pc.Forecast.raw(test), "calibrated": pc.EMOS().fit(train).predict(test)}, test)


@picture
def emos() -> None:
    train, test = split(pc.simulate(days=600, leads=[2]), 365)
    forecasts = {"raw": pc.Forecast.raw(test), "emos": pc.EMOS().fit(train).predict(test)}
    result = pc.verify(forecasts, test)
    for ax, name in zip(panels(2, share=False), forecasts, strict=True):
        pc.plot.pit(result, model=name, ax=ax)


@picture
def bayesian_emos() -> None:
    data, (ax,) = pc.simulate(days=14, stations=24, leads=[2]), panels()
    alone, together = (
        model.fit(data).coefficients["b"].values.ravel() for model in (pc.EMOS(), pc.BayesianEMOS())
    )
    stations, order = np.arange(1, 25), np.argsort(alone)
    ax.vlines(stations, alone[order], together[order], GREY, linewidth=1)
    ax.plot(stations, alone[order], "o", color=ORANGE, label="emos")
    ax.plot(stations, together[order], "o", color=BLUE, label="bayesian-emos")
    ax.set(xlabel="stations, in the order of their own slopes", ylabel="slope b", xticks=[])
    ax.legend()


@picture
def boosted_emos() -> None:
    data, random = with_cloud(500, lambda cloud, _: 0.02 * cloud), np.random.default_rng(2)
    for name in ("wind", *(f"noise_{i}" for i in range(1, 21))):
        data[name] = (data.observation.dims, random.normal(size=data.observation.shape))
    data["observation"].values -= 0.3 * data["wind"].values
    pc.plot.importance(pc.BoostedEMOS(predictors="all").fit(data), most=8, ax=panels()[0])


@picture
def kalman() -> None:
    (train, test), (ax,) = split(with_a_jump(260, 190), 120), panels()
    ax.scatter(test.time, error_of(test, test.observation), label="observed − raw", **DOTS)
    for name, model, colour in (("emos", pc.EMOS(), ORANGE), ("kalman", pc.Kalman(), BLUE)):
        correction = error_of(test, model.fit(train).predict(test).mean())
        ax.plot(test.time, correction, color=colour, label=name)
    ax.set_ylabel("correction to raw (°C)")
    ax.xaxis.set_major_formatter(DateFormatter("%d %b"))
    ax.legend()


@picture
def blend() -> None:
    train, test = split(with_a_jump(260, 190), 120)
    pc.plot.weights(pc.Blend(models=["emos", "kalman"]).fit(train), test, ax=panels()[0])


@picture
def auto() -> None:
    data = with_cloud(900, lambda cloud, _: 2.5 * np.exp(-cloud / 20))
    models = {"auto": pc.Auto(), "emos": pc.EMOS()}
    result = pc.compare(data, test_from="2020-09-01", models=models, references=["raw"])
    left, right = panels(2, share=False)
    pc.plot.leaderboard(result, ax=left)
    pc.plot.importance(result, model="auto", most=5, ax=right)


@picture
def drn() -> None:
    data = with_cloud(2400, lambda cloud, _: 4 * np.exp(-cloud / 20))
    against_cloud({"emos, with cloud": pc.EMOS(predictors=["cloud"]), "drn": pc.DRN()}, data)


@picture
def trees() -> None:
    data = with_cloud(2400, lambda cloud, noise: (cloud < 30) * (1.5 + 1.5 * np.abs(noise)))
    models = {"forest": pc.Forest, "boosted-trees": pc.BoostedTrees}
    against_cloud({name: model(predictors=["cloud"]) for name, model in models.items()}, data)


@picture
def mbm() -> None:
    train, test = split(pc.simulate(days=330, leads=range(1, 8)).isel(station=[0]), 300)
    run, days = test.isel(time=[3]), np.arange(1, 8)
    members = {"raw": run.forecast, "mbm": pc.MBM().fit(train).predict(run).parameters["members"]}
    for ax, (name, values) in zip(panels(2), members.items(), strict=True):
        ax.plot(days, values.squeeze().transpose("lead", "member"), linewidth=1)
        ax.plot(days, run.observation.squeeze(), "ko", markersize=4, label="observed")
        ax.set(title=name, xlabel="lead (days)")
    ax.figure.axes[0].set_ylabel("temperature (°C)")
    ax.legend()


@picture
def quantile_mapping() -> None:
    (train, test), (ax,) = split(island.simulate(1100, 4, leads=1)["rain"], 730), panels()
    mapped = pc.QuantileMapping().fit(train).predict(test).parameters["members"]
    series = {"observed": test.observation, "raw": test.forecast, "mapped": mapped}
    amounts = np.linspace(0.05, 25, 100)
    for (name, values), colour in zip(series.items(), (GREY, ORANGE, BLUE), strict=True):
        shares = [100 * float((values > amount).mean()) for amount in amounts]
        ax.plot(amounts, shares, color=colour, label=name, linewidth=5 if colour == GREY else 1.5)
    ax.set(xlabel="daily rain (mm)", ylabel="days with more (%)")
    ax.legend()


@picture
def directional_qq() -> None:
    twin, node, (ax,) = Twin(TwinSettings(years=3)), np.array(0), panels()
    height, direction = twin.hindcast(np.arange(len(twin.times)), node)
    noise = np.random.default_rng(0).normal(1, 0.05, len(height))
    observed = twin.truth(height, direction, node) * noise
    series = {"forecast": height, "direction": direction, "observation": observed}
    data = xr.Dataset({name: ("time", v) for name, v in series.items()}, {"time": twin.times})
    compass = xr.DataArray(np.arange(361.0), {"time": pd.date_range("2000", periods=361)})
    usual = xr.full_like(compass, np.median(height))
    sweep = xr.Dataset({"forecast": usual, "direction": compass})
    ax.scatter(direction[::6], (observed / height)[::6], label="buoy", **DOTS)
    for name, harmonics, colour in (("harmonics: 0", 0, ORANGE), ("default", 6, BLUE)):
        law = pc.DirectionalQQ(harmonics=harmonics).fit(data).predict(sweep).mean()
        ax.plot(compass, (law / usual).squeeze(), color=colour, label=name)
    ax.set(xlabel="wave direction (°)", ylabel="ratio to the hindcast", xticks=range(0, 361, 90))
    ax.figure.legend(loc="outside right upper")


@picture
def references() -> None:
    train, test = split(one_station(800), 740)
    models = {"climatology": pc.Climatology(), "persistence": pc.Persistence()}
    fans({name: model.fit(train).predict(test) for name, model in models.items()}, test)


@picture
def autoregression() -> None:
    data = island.simulate(760, 4, leads=8)["temperature"].drop_vars("forecast")
    train, test = split(data, 730)
    forecast = pc.Autoregression(harmonics=2).fit(train).predict(test)
    warmest = test.observation.isel(lead=0, station=0).idxmax() + np.timedelta64(1, "D")
    pc.plot.meteogram(forecast, test, station="S1", time=warmest, ax=panels()[0])


@picture
def regression() -> None:
    train, test = split(pc.simulate(days=800, leads=[1], fields=True).drop_vars("forecast"), 730)
    models = {f"{count} components": pc.Regression(components=count) for count in (2, 12)}
    fans({name: model.fit(train).predict(test) for name, model in models.items()}, test)


@picture
def analogs() -> None:
    train, test = split(lorenz63(days=1600, leads=(5,)), 1500)
    model, today, (left, right) = pc.Analogs().fit(train), test.isel(time=[20]), panels(2, False)
    like = train.sel(time=model.analogs(today)["day"].values.ravel())
    left.scatter(*components(model, train)[:2], label="training days", **DOTS)
    left.scatter(*components(model, like)[:2], s=12, color=BLUE, label="analogs")
    today_at = model.pattern.transform(today).values.ravel()[:2]
    left.plot(*today_at, "*", color=ORANGE, markersize=10, label="today")
    left.set(xlabel="first component", ylabel="second component", title="the pattern")
    bins = np.linspace(-20, 20, 21)
    for days, colour in ((train, GREY), (like, BLUE)):
        outcomes = days.observation.sel(station="x").values.ravel()
        right.hist(outcomes, bins, density=True, color=colour, alpha=0.7)
    right.set(xlabel="x, five steps later", yticks=[], title="what followed")
    left.figure.legend(loc="outside lower center", ncols=3)


@picture
def weather_types() -> None:
    data = lorenz63(days=1500)
    left, right = panels(2)
    for ax, model in ((left, pc.WeatherTypes(types=9)), (right, pc.SOM(shape=(3, 3)))):
        types = model.fit(data).classify(data).values.ravel().astype(int)
        points = components(model, data)[:2]
        ax.scatter(*points, s=6, c=np.array(COLOURS)[types], linewidth=0)
        ax.set(title=model.method, xlabel="first component")
    nodes = np.array([points[:, types == k].mean(axis=1) for k in range(9)]).reshape(3, 3, 2)
    for lines in (nodes, nodes.swapaxes(0, 1)):
        right.plot(lines[..., 0], lines[..., 1], "ko-", linewidth=1, markersize=4)
    left.set_ylabel("second component")


@picture
def mlp_rbf() -> None:
    train, test = split(lorenz63(days=1300), 1000)
    models = (pc.Regression(), pc.MLP(family="point", weight_decay=0), pc.RBF())
    for ax, model in zip(panels(3), models, strict=True):
        forecast = model.fit(train).predict(test).mean().sel(station="z")
        ax.axline((20, 20), slope=1, color=GREY, linewidth=1)
        ax.scatter(forecast, test.observation.sel(station="z"), s=7, color=BLUE, linewidth=0)
        ax.set(title=model.method, xlabel="forecast z")
    ax.figure.axes[0].set_ylabel("observed z")


@picture
def bayesian_network() -> None:
    model = pc.BayesianNetwork(types=4).fit(island.simulate(1500, 12, leads=1)["rain"])
    drawn = draw_graph(model.station_network(), left_out=(TYPE,))
    drawn.set_size_inches(6, 3.8)
    plt.figure(drawn)


@picture
def report() -> None:
    subprocess.run([*POSTCAST, "demo", "innsbruck", "--out", "demo"], check=True)
    photograph(Path("demo/report.html").resolve().as_uri(), "report.png", 890)


def tutorial(page: Path) -> None:
    Path("examples").symlink_to(ROOT / "examples")
    follow(page, lambda words: subprocess.run([*POSTCAST, *words], check=True))
    if not Path("rain.sqlite").exists():
        return
    command = [*POSTCAST, "serve", "rain.sqlite", "--port", "0", "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            url = next(found for line in server.stdout if (found := re.search('http[^"]+', line)))
            photograph(url[0], "web-page.png", 900)
        finally:
            server.terminate()


def photograph(url: str, file: str, height: int) -> None:
    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"))
        tab = browser.new_page(viewport={"width": 1100, "height": height})
        tab.goto(url, wait_until="networkidle")
        tab.screenshot(path=file)


def main(names: list[str]) -> None:
    tutorials = {page.stem: page for page in sorted((ROOT / "docs" / "tutorials").glob("*.md"))}
    if unknown := set(names) - {*DRAWINGS, *tutorials}:
        sys.exit(f"no picture {min(unknown)}; choose from {', '.join([*DRAWINGS, *tutorials])}")
    plt.switch_backend("agg")
    for name in names or [*DRAWINGS, *tutorials]:
        with TemporaryDirectory() as folder, chdir(folder), plt.rc_context(STYLE):
            if name in tutorials:
                tutorial(tutorials[name])
            else:
                DRAWINGS[name]()
                if plt.get_fignums():
                    plt.savefig(f"{name}.png")
            plt.close("all")
            for file in Path().glob("*.png"):
                # A small palette takes a third of the bytes.
                small = Image.open(file).convert("RGB").quantize(64, Image.Quantize.MAXCOVERAGE)
                home = FOLDER.parent if name == "report" else FOLDER  # the README shows it too
                small.save(home / file.name, optimize=True)


if __name__ == "__main__":
    main(sys.argv[1:])
