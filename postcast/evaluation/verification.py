"""`verify`: the scores and the report of `compare`, for forecasts that were made elsewhere."""

import os
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from postcast.datasets.cases.layout import conform, has_forecast, valid_time
from postcast.datasets.cases.quantity import target
from postcast.datasets.cases.roots import thresholds_of
from postcast.datasets.config.in_memory import Data, held
from postcast.datasets.config.table_format import listed
from postcast.datasets.config.yaml_files import load_keys
from postcast.distributions.forecast import Forecast
from postcast.errors import LeakWarning, PostcastError, blaming
from postcast.evaluation.comparing.doubting import doubts_about
from postcast.evaluation.comparing.entrants import by_name, on_cases
from postcast.evaluation.comparing.external_forecasts import Verification, is_saved, read_outside
from postcast.evaluation.comparing.formulas import RAW
from postcast.evaluation.comparing.outcome import score_trials
from postcast.evaluation.comparing.references import predict_climate
from postcast.evaluation.comparing.trial import Trial, find_events, observations
from postcast.evaluation.comparison import Comparison, check_folder
from postcast.files import PathLike
from postcast.models.climatology import Climatology
from postcast.training.as_of import holdout


def load_verification(source: PathLike | Mapping[str, Any], **keys: Any) -> Verification:
    if isinstance(source, Mapping):
        return Verification.parse({**source, **keys}, "verify").located(Path())
    given, folder = load_keys(source, "verification, which has the key `forecasts:`")
    return Verification.parse({**given, **keys}, str(source)).located(folder)


def verify(
    source: PathLike | Mapping[str, Any] | Forecast | Sequence[Forecast] | Data | None = None,
    observations: Any = None,
    *,
    out: PathLike | None = None,
    **keys: Any,
) -> Comparison:
    """Score forecasts that were made elsewhere, and fit nothing.

    Args:
        source: A verification file or a mapping of its keys; or the forecast itself, as a
            `Forecast`, a Dataset or a DataArray; or several Forecasts, by name or in a list.
        observations: The key of that name, which also takes data in memory, as in `read`.
        out: A folder for `scores.csv` and `report.html`.
        **keys: Those of a verification file, which replace the ones in `source`. `rivals` holds
            further forecasts, by name or in a list.

    >>> import postcast as pc
    >>> data = pc.simulate(days=100, leads=[1])
    >>> warmer = pc.Forecast.ensemble(data.forecast + 3)
    >>> pc.verify(pc.Forecast.raw(data), data.observation, rivals={"warmer": warmer}).winner
    'forecast'
    """
    if observations is not None:
        keys["observations"] = observations
    if isinstance(keys.get("rivals"), list | tuple | Forecast):
        keys["rivals"] = {f"rival-{i}": r for i, r in enumerate(listed(keys["rivals"]), 1)}
    if not isinstance(source, str | os.PathLike):
        source, keys = _as_keys(source, keys), {}
    where = "" if isinstance(source, Mapping) else os.fspath(source)
    config = load_verification(source, **keys)
    if out is not None:
        sources = filter(None, (config.forecasts, config.observations, *config.rivals.values()))
        check_folder(out, (), [each.path for each in sources])
    forecast, data = read_outside(config.forecasts, config, observed=True)
    saved = "forecast" if held(config.forecasts.path) else Path(config.forecasts.path[0]).stem
    forecasts = {config.name or (saved if is_saved(config.forecasts) else RAW): forecast}
    for name, rival in config.rivals.items():
        if name in forecasts:
            raise PostcastError(f"{where}: rivals: {name!r} names `forecasts`; choose another")
        forecasts[name] = read_outside(rival, config, observed=False)[0]
    with blaming(where):
        result = _score(forecasts, data, config, config.title or Path(where).stem)
    if out is not None:
        result.write(out)
    return result


def _as_keys(source: Any, keys: dict[str, Any]) -> dict[str, Any]:
    """The keys that a call means. Of several ready forecasts, the first sets the cases."""
    is_mapping = isinstance(source, Mapping) and not isinstance(source, xr.Dataset)
    given = list(source.values()) if is_mapping else source
    are_ready = isinstance(given, list | tuple) and all(isinstance(f, Forecast) for f in given)
    if are_ready and given and not (is_mapping and "forecasts" in source):
        (name, first), *others = by_name(source).items()
        rivals = {**dict(others), **(keys.get("rivals") or {})}
        return {"forecasts": first, "name": name, **keys, "rivals": rivals}
    if is_mapping:
        return {**source, **keys}
    return keys if source is None else {"forecasts": source, **keys}


def _score(
    forecasts: Mapping[str, Forecast], data: xr.Dataset, config: Verification, title: str
) -> Comparison:
    data = conform(data)
    if "observation" not in data:
        raise PostcastError("there are no observations to verify against; add `observations:`")
    past = test = data[["observation"]].assign_coords(data.coords)
    valid, observed = valid_time(data), observations(data)
    has_past = config.test_from is not None and (valid < np.datetime64(config.test_from)).any()
    if has_past:
        split = holdout(data, config.test_from, config.train_until, config.delay)
        past, period = split.training_data(past), {"time": slice(*split.test_times[[0, -1]])}
        test, observed = test.sel(period), observed.where(split.test).sel(period)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", LeakWarning)  # the design says where it is in-sample
        climate = predict_climate(Climatology().fit(past), test)
    given = {}
    for name, forecast in forecasts.items():
        with blaming(name):
            given[name] = on_cases(forecast, observed, target(data))
    placed = dict(given)
    if has_past:
        placed.setdefault("climatology", climate.forecast)
    events = find_events(thresholds_of(data), placed, past)
    contenders = [name for name in forecasts if name != RAW] or [RAW]
    board, notices = score_trials(
        [Trial(observed, placed, events, climate, target(data))],
        contenders,
        config.seed,
        as_given=True,
    )
    first, last = (pd.Timestamp(day) for day in board.tally.days[[0, -1]])
    design = f"Forecasts valid from {first:%Y-%m-%d} to {last:%Y-%m-%d}, as they were given. "
    if has_past:
        design += "The climatology, against which skill is measured, is that of earlier cases."
    else:
        design += (
            "Skill is measured against the climatology of these same observations, which knows "
            "more than any forecaster did; `test_from` takes it from earlier ones."
        )
    if config.models:
        design += " The `models` of this file were not fitted; `postcast compare` does that."
    outside = list(given)[1:] if has_forecast(data) else given
    return Comparison(
        title or "Verification",
        board,
        data,
        given,
        design=design,
        notices=notices,
        doubts=doubts_about(data, {name: given[name] for name in outside}),
        ignore_doubts=config.ignore_doubts,
    )
