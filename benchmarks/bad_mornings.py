"""The daily cycle on a simulated feed with faults and kills: `python -m benchmarks.bad_mornings`.

A year takes some minutes, so this module has no `run` and is no part of `make bench`.
"""

import os
import signal
import sys
import time
import warnings
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from postcast.datasets.simulated.island import simulate
from postcast.operations.archive import integrity
from postcast.operations.archive.database import reading
from postcast.operations.archive.domains import find_domains
from postcast.operations.archive.forecasts import read_forecasts
from postcast.operations.cycle.config import load_cycle
from postcast.operations.cycle.run import Run, run_cycle

TRAINING, STATIONS = 60, 12
FAULTS = ("decimal", "code", "word", "empty", "future", "kelvin", "half", "garbage")
EXPERIMENT = """\
forecasts: {path: past.csv, issue_time: issued, lead: 24h, station: station, members: "m?",
            units: degC}
observations: {value: obs}
"""
CYCLE = """\
archive: archive.sqlite
domains:
  t:
    experiment: experiment.yaml
    model: {method: kalman}
    forecasts: in/run-*.csv
    observations: in/obs-*.csv
"""


class Feed:
    """A folder in which a model run and the day's observations arrive each morning."""

    def __init__(self, folder: Path, days: int, cycle: str = CYCLE, seed: int = 0) -> None:
        data = simulate(TRAINING + days, STATIONS, leads=1, members=3, seed=seed)["temperature"]
        data = data.isel(lead=0)
        members = data["forecast"].to_series().unstack().add_prefix("m")
        rows = members.assign(obs=data["observation"].to_series()).round(1).reset_index()
        self.rows, self.folder = rows.rename(columns={"time": "issued"}), folder
        self.days = pd.DatetimeIndex(data["time"].values[TRAINING:])
        self.archive = folder / "archive.sqlite"
        (folder / "in").mkdir(parents=True)
        self.rows[self.rows["issued"] < self.days[0]].to_csv(folder / "past.csv", index=False)
        (folder / "experiment.yaml").write_text(EXPERIMENT)
        (folder / "cycle.yaml").write_text(cycle)

    def deliver(self, day: int, fault: str | None = None, site: int = 3) -> None:
        """Write the day's two files. Delivering a day again replaces them."""
        now = self.days[day]
        run = self.rows[self.rows["issued"] == now].drop(columns="obs").reset_index(drop=True)
        seen = self.rows[self.rows["issued"] == now - pd.Timedelta("1D")].reset_index(drop=True)
        seen = seen.assign(valid_time=now)[["valid_time", "station", "obs"]].astype({"obs": object})
        spoiled = {"decimal": round(10 * seen["obs"][site]), "code": 999, "word": "broken"}
        if fault in spoiled:
            seen.loc[site, "obs"] = spoiled[fault]
        elif fault == "absent":
            seen = seen.drop(site)
        elif fault == "future":
            run = pd.concat([run, run.loc[[site]].assign(issued=now + pd.Timedelta("400D"))])
        elif fault == "kelvin":
            run[["m0", "m1", "m2"]] += 273.15
        texts = {"run": run.to_csv(index=False), "obs": seen.to_csv(index=False)}
        if fault == "half":  # in the middle of a number
            texts["run"] = "\n".join(texts["run"].split("\n")[: 2 + STATIONS // 2])[:-3]
        elif fault in ("empty", "garbage"):
            texts["obs" if fault == "empty" else "run"] = "" if fault == "empty" else "\x00\x07<?"
        for name, text in texts.items():
            (self.folder / "in" / f"{name}-{now:%Y%m%d}.csv").write_text(text)

    def run(self) -> Run:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return run_cycle(load_cycle(self.folder / "cycle.yaml"), self.archive, strict=False)

    def means(self, name: str = "t") -> np.ndarray:
        """(day, station), NaN where the archive has no forecast."""
        with reading(self.archive) as db:
            mean = read_forecasts(find_domains(db, name=name)[0]).mean()
        return mean.isel(lead=0).reindex(time=self.days).values

    def kill_a_run(self, after: float) -> None:
        if not (child := os.fork()):
            try:
                self.run()
            finally:
                os._exit(0)
        time.sleep(after)
        os.kill(child, signal.SIGKILL)
        os.waitpid(child, 0)


@dataclass(frozen=True)
class Season:
    events: Counter[str]
    means: np.ndarray  #: (day, station)
    costs: np.ndarray  #: the processor time of each morning's run


def live_through(folder: Path, days: int, chance: float = 0.25, seed: int = 0) -> Season:
    """Each day has this `chance` of a fault and half of it of a kill. A bad run is sent again."""
    feed, random = Feed(folder, days), np.random.default_rng(seed)
    events, costs = Counter[str](), [0.0]
    for day in range(days):
        fault = str(random.choice(FAULTS)) if day and random.random() < chance else None
        feed.deliver(day, fault, int(random.integers(STATIONS)))
        if day and random.random() < chance / 2:
            feed.kill_a_run(random.random() * costs[-1])
            events["kill"] += 1
        began = time.process_time()
        if error := feed.run().domains["t"].error:
            raise RuntimeError(error)
        costs.append(time.process_time() - began)
        events[fault or "none"] += 1
        if fault in ("kelvin", "half", "garbage"):
            feed.deliver(day)  # which the next morning's run takes in
    feed.run()
    with reading(feed.archive) as db:
        integrity.check(db)
    return Season(events, feed.means(), np.array(costs[1:]))


def main(days: int) -> None:
    with TemporaryDirectory() as name:
        season = live_through(Path(name) / "bad", days)
        clean = Feed(Path(name) / "clean", days)
        for day in range(days):
            clean.deliver(day)
        clean.run()
        apart = abs(season.means - clean.means())
    early, late = (np.median(part) for part in (season.costs[30:60], season.costs[-30:]))
    print(f"Simulated: {days} days with {dict(season.events)}. The archive checks.")
    print(f"Cases without a forecast: {np.isnan(season.means).sum()} of {season.means.size}.")
    print(f"From a clean feed's: mean {np.nanmean(apart):.3f} K, most {np.nanmax(apart):.2f} K.")
    print(f"A run's processor time: {early:.3f} s in the second month, {late:.3f} s in the last.")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 365)
