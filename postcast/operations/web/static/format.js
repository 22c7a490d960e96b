// Numbers, times and names as a forecaster writes them. Times are in UTC unless a zone is given.

import { parts } from "./events.js";

const UNITS = { degC: "°C", Celsius: "°C", degree_Celsius: "°C", degF: "°F", "m s-1": "m/s", "kg m-2": "mm" };
const dates = (options) => new Intl.DateTimeFormat("en-GB", { timeZone: "UTC", ...options });
const SHORT = dates({ day: "numeric", month: "short" });
const DAY = dates({ weekday: "short", day: "numeric", month: "short" });
const minus = (text) => text.replace(/^-(0\.?0*)$/, "$1").replace("-", "−");

export const unitsOf = (variable) => UNITS[variable.units] ?? variable.units ?? "";
export const fixed = (value, digits = 2) => (value == null ? "–" : minus(value.toFixed(digits)));
export const percent = (value) => (value == null ? "–" : `${fixed(100 * value, 0)}%`);
export const count = (value) => (value ? value.toLocaleString("en-GB") : "–");
export const tick = (value) => minus(String(+value.toPrecision(10)));
export const withUnits = (text, units) => (text === "–" || !units ? text : `${text} ${units}`);

/** The decimals that show two digits of the largest of `values`, and at least one. */
export function decimals(values) {
  const size = values.reduce((most, value) => Math.max(most, Math.abs(value ?? 0)), 0);
  return size >= 1000 ? 0 : size ? Math.min(8, Math.max(1, 1 - Math.floor(Math.log10(size)))) : 1;
}

export const score = (value) =>
  value == null ? "–" : fixed(value, Math.abs(value) >= 100 ? 0 : Math.abs(value) >= 10 ? 1 : 2);

export const clock = (time) => new Date(time).toISOString().slice(11, 16);
export const shortDay = (time) => SHORT.format(new Date(time));
export const day = (time) => DAY.format(new Date(time)).replace(",", "");
export const moment = (time) => `${day(time)} ${new Date(time).getUTCFullYear()}, ${clock(time)} UTC`;
export const leadName = (hours) => `+${+hours.toFixed(2)} h`;
export const siteName = (site) => site.name ?? site.station;

export const localMoment = (time, zone) => `${day(zone.wall(time))}, ${clock(zone.wall(time))} ${zone.name}`;

export function eventName(event, units) {
  const { relation, percentile, value } = parts(event);
  const sign = { ">=": "≥", "<=": "≤" }[relation] ?? relation;
  return percentile ? `${sign} local ${value}% quantile` : withUnits(`${sign} ${minus(value)}`, units);
}

export const STATUS = {
  pooled: "from the fit over all sites",
  not_converged: "from a fit that did not converge",
  short_window: "from the training period's fit, as the window was short",
  missing_input: "no forecast: input is missing",
  withdrawn: "the forecast was withdrawn",
  no_fit: "no forecast: too few training cases",
};

/** Round values from `low` to `high`, about `wanted` steps apart, that enclose both. */
export function roundSteps(low, high, wanted) {
  const rough = (high - low || Math.abs(high) || 1) / wanted;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough * 0.999);
  const first = Math.floor(low / step + 1e-9);
  const steps = Math.max(1, Math.ceil(high / step - 1e-9) - first);
  return Array.from({ length: steps + 1 }, (_, i) => +((first + i) * step).toPrecision(12));
}

export function extent(values) {
  const known = values.filter(Number.isFinite);
  return known.length
    ? [known.reduce((a, b) => Math.min(a, b)), known.reduce((a, b) => Math.max(a, b))]
    : [0, 1];
}
