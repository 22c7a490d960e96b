"""Autoregressive models of many series with gaps: their fit, and forecasts by the Kalman filter."""

import warnings
from dataclasses import dataclass

import numpy as np

_BLOCK = 2**22  # lagged values at a time
_VAGUE = 1e6  # the variance of an unknown start, in units of the noise's


@dataclass(frozen=True)
class Arma:
    """x[t] − mean = Σ ar[i]·(x[t−i] − mean) + e[t] + Σ ma[j]·e[t−j], with a row for each series."""

    ar: np.ndarray
    ma: np.ndarray
    mean: np.ndarray
    variance: np.ndarray


def fit_autoregression(
    series: np.ndarray, orders: range, criterion: str = "bic"
) -> tuple[Arma, np.ndarray]:
    """Conditional least squares for each column of `series`, and the order that was chosen.

    Orders are compared on the same times. The chosen one is then fitted to all that it can use.
    A series too short or too broken for the highest order is judged on the lower ones.
    """
    most = orders[-1]
    level = np.nansum(series, axis=0) / np.maximum(np.isfinite(series).sum(axis=0), 1)
    sums = _lagged_products(series - level, most)
    cases, stations = sums[:, :, 0, 0], np.arange(series.shape[1])
    supported = (cases >= 3 * (np.arange(most + 1)[:, None] + 1)).sum(axis=0) - 1
    highest = np.maximum(supported, orders[0])
    common, count = sums[highest, stations], np.maximum(cases[highest, stations], 1)
    price = {"aic": 2.0, "bic": np.log(count), "hqic": 2 * np.log(np.log(count + 1e-9).clip(1))}
    scores = [
        np.where(p <= highest, count * np.log(_solve(common, p)[1]) + price[criterion] * p, np.inf)
        for p in orders
    ]
    order = np.argmin(scores, axis=0) + orders[0]
    ar, mean, variance = np.zeros((len(order), most)), level.copy(), np.zeros(len(order))
    for p in np.unique(order):
        at = order == p
        beta, squares = _solve(sums[p, at], p)
        ar[at, :p], variance[at] = beta[:, 1:], squares / np.maximum(cases[p, at], 1)
        damping = 1 - beta[:, 1:].sum(axis=1)
        mean[at] += beta[:, 0] / np.where(abs(damping) > 1e-9, damping, np.inf)
    mean[cases[order, stations] < order + 3] = np.nan
    return Arma(ar, np.zeros((len(order), 0)), mean, variance), order


def _lagged_products(series: np.ndarray, most: int) -> np.ndarray:
    """For each order p: Σ z·zᵀ of z = (1, x[t], x[t−1], ...) over the times that have p lags."""
    sums = np.zeros((most + 1, series.shape[1], most + 2, most + 2))
    step = max(1, _BLOCK // (len(series) * (most + 2)))
    for start in range(0, series.shape[1], step):
        padded = np.pad(
            series[:, start : start + step].T, ((0, 0), (most, 0)), constant_values=np.nan
        )
        lags = np.lib.stride_tricks.sliding_window_view(padded, most + 1, axis=1)[..., ::-1]
        depth = np.isfinite(lags).cumprod(axis=-1, dtype=np.int8).sum(axis=-1) - 1
        z = np.concatenate([np.ones_like(lags[..., :1]), np.nan_to_num(lags)], axis=-1)
        for p in range(most + 1):
            times = (depth == p).any(axis=0)
            chosen = z[:, times] * (depth[:, times] == p)[..., None]
            sums[p, start : start + step] = chosen.mT @ chosen
    return sums[::-1].cumsum(axis=0)[::-1]


def _solve(sums: np.ndarray, order: int) -> tuple[np.ndarray, np.ndarray]:
    """The constant and the coefficients, and the residual sum of squares."""
    used = np.r_[0, 2 : order + 2]
    gram, cross = sums[:, used[:, None], used], sums[:, used, 1]
    size = np.sqrt(np.diagonal(gram, axis1=1, axis2=2)).clip(min=1e-150)
    inverse = np.linalg.pinv(gram / size[:, None] / size[..., None], 1e-13, hermitian=True)
    beta = (inverse @ (cross / size)[..., None])[..., 0] / size
    squares = sums[:, 1, 1] - (beta * cross).sum(axis=1)
    return beta, np.maximum(squares, 1e-14 * sums[:, 1, 1] + 1e-300)


def fit_sarima(
    series: np.ndarray,
    orders: list[tuple[int, int, int]],
    seasonal: tuple[int, int, int, int],
    criterion: str = "bic",
) -> tuple[Arma, int, bool]:
    """One series' best of the (p, d, q) `orders` by statsmodels, its p, and if it converged."""
    from statsmodels.tsa.arima.model import ARIMA

    with warnings.catch_warnings(action="ignore"):  # convergence is returned instead
        fits = [
            ARIMA(series, order=o, seasonal_order=seasonal).fit(cov_type="none") for o in orders
        ]
    best = min(fits, key=lambda fit: getattr(fit, criterion))
    (p, differences, _), polynomial = best.model.order, best.polynomial_reduced_ar
    for lag in [1] * differences + [seasonal[3]] * seasonal[1]:
        polynomial = np.convolve(polynomial, np.r_[1, np.zeros(lag - 1), -1])
    named = dict(zip(best.param_names, best.params, strict=True))
    mean, variance = np.array([[named.get("const", np.nanmean(series))], [named["sigma2"]]])
    model = Arma(-polynomial[None, 1:], best.polynomial_reduced_ma[None, 1:], mean, variance)
    return model, p, bool(best.mle_retvals["converged"])


def forecast(
    model: Arma, series: np.ndarray, origin: np.ndarray, target: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The mean and variance (case, series) at the rows `target`, given the rows up to `origin`."""
    size = max(model.ar.shape[1], model.ma.shape[1] + 1)
    ar = np.pad(model.ar, ((0, 0), (0, size - model.ar.shape[1])))
    shock = np.hstack(
        [np.ones((len(ar), 1)), np.pad(model.ma, ((0, 0), (0, size - 1 - model.ma.shape[1])))]
    )
    transition = np.tile(np.eye(size, k=1), (len(ar), 1, 1))
    transition[:, :, 0] = ar
    noise = shock[:, :, None] * shock[:, None, :]
    # Row h gives the value h steps on from the state; the shocks between add to its variance.
    ahead = [np.tile(np.eye(size)[0], (len(ar), 1))]
    for _ in range((target - origin).max()):
        ahead.append((ahead[-1][:, None] @ transition)[:, 0])
    rows = np.stack(ahead)
    gained = ((rows * shock).sum(axis=-1) ** 2).cumsum(axis=0)
    state, covariance = np.zeros((len(ar), size)), _stationary(transition, noise)
    mean, variance = np.empty((2, len(target), len(ar)))
    order = np.argsort(origin, kind="stable")
    bounds = np.searchsorted(origin[order], np.arange(len(series) + 1))
    for row, anomaly in enumerate(series[: origin.max() + 1] - model.mean):
        seen = np.isfinite(anomaly)
        gain = seen[:, None] * covariance[:, 0] / covariance[:, 0, :1]
        state = state + gain * np.where(seen, anomaly - state[:, 0], 0)[:, None]
        covariance = covariance - gain[:, :, None] * covariance[:, None, 0]
        if len(cases := order[bounds[row] : bounds[row + 1]]):
            steps = target[cases] - row
            mean[cases] = (rows[steps] * state).sum(axis=-1)
            unknown = ((rows[steps][:, :, None] @ covariance)[:, :, 0] * rows[steps]).sum(axis=-1)
            variance[cases] = unknown.clip(min=0) + gained[steps - 1]
        state = (transition @ state[..., None])[..., 0]
        covariance = transition @ covariance @ transition.mT + noise
    return mean + model.mean, variance * model.variance


def _stationary(transition: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """The state's covariance without observations, by doubling; vague if it has no limit."""
    stable = abs(np.linalg.eigvals(transition)).max(axis=1)[:, None, None] < 1 - 1e-4
    power, covariance = transition * stable, noise
    for _ in range(18):
        power, covariance = power @ power, covariance + power @ covariance @ power.mT
    return np.where(stable, covariance, _VAGUE * np.eye(noise.shape[1]))
