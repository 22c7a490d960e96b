// The panel of one station: its meteogram, its past forecasts, and its scores.

import { key } from "./chart.js";
import { html, rowsOf, table } from "./dom.js";
import { chanceColumn, withRelation } from "./events.js";
import * as format from "./format.js";
import { fanChart, meteogram, timed } from "./meteogram.js";
import { apiUrl, go } from "./view.js";

/** Breaks the lines where runs are missing, so that nothing is drawn across a gap. */
function withGaps(rows) {
  const steps = rows.slice(1).map((row, i) => row.at - rows[i].at);
  const usual = steps.toSorted((a, b) => a - b)[steps.length >> 1];
  return rows.flatMap((row, i) => (steps[i - 1] > 1.6 * usual ? [{}, row] : [row]));
}

export function stationPanel(station, panels, { threshold, units, variables, zone, width, isAlone }) {
  const [forecast, history, observations] = [station.forecast, station.history, station.observations].map(timed);
  const digits = format.decimals([...forecast, ...history].map((row) => row["q0.95"]));
  const value = (number) => format.fixed(number, digits);
  const chance = chanceColumn(threshold);
  const event = threshold && format.eventName(threshold, units);
  const hasValues = [...forecast, ...history].some((row) => row["q0.5"] != null);
  const suspects = [...new Map([...history, ...observations].filter((row) => row.flag).map((row) => [row.at, row])).values()];
  const isDaily = new Set(forecast.map((row) => format.clock(row.at))).size === 1;
  const local = (row) => zone.wall(row.at);
  const isChosen = (row) => row.lead === station.lead;
  const lead = ["Lead", (row) => format.leadName(row.lead)];
  const scores = rowsOf(station.scores);
  const fallback = format.STATUS[forecast.find(isChosen)?.status];
  const place = [
    station.name != null && station.station,
    station.lat != null && station.lon != null && `${format.fixed(station.lat)}°, ${format.fixed(station.lon)}°`,
    station.elevation != null && `${format.fixed(station.elevation, 0)} m`,
    `domain ${station.domain}`,
  ];
  const csv = apiUrl("station.csv", { variable: station.variable, domain: station.domain, station: station.station });
  return [
    html("div", { class: "heading" },
      html("div", {},
        html("h2", { id: "station-name" }, format.siteName(station)),
        html("p", { class: "quiet" }, place.filter(Boolean).join(" · "))),
      html("a", { id: "station-csv", class: "button", href: csv, download: "" }, "CSV"),
      !isAlone && html("button", { id: "close", "aria-label": "Close", onclick: () => go({ station: null, in: null }) }, "×")),
    fallback && html("p", { class: "notice" }, `At ${format.leadName(station.lead)}: ${fallback}.`),
    !forecast.length && html("p", { class: "notice" }, "This run has no forecast here."),
    panels.length > 0 && meteogram(panels, { chosen: station.variable, threshold, variables, zone, width }),
    key({
      line: hasValues ? "median" : `chance of ${event}`,
      band: hasValues && "50, 80, 90%",
      raw: hasValues && history.some((row) => row.raw != null) && "raw model",
      observed: hasValues ? "observed" : "happened or not",
      suspect: suspects.length > 0 && "flagged",
      flagged: history.some((row) => row.in_training) && "in the training period",
    }),
    html("p", { id: "zone", class: "quiet" }, `Times are local: ${zone.name}.`),
    forecast.length > 0 && table(forecast, [
      lead,
      ["Valid", (row) => (isDaily ? format.day(local(row)) : `${format.day(local(row)).slice(0, 3)} ${format.clock(local(row))}`)],
      ["Median", (row) => value(row["q0.5"])],
      ["80% range", (row) => (row["q0.1"] == null ? "–" : `${value(row["q0.1"])} to ${value(row["q0.9"])}`)],
      [event, (row) => format.percent(row[chance])],
      ["Obs.", (row) => (row.flag ? `${value(row.observed)} ✕` : value(row.observed))],
    ], isChosen),
    history.length > 0 && [
      html("h3", {}, `Past forecasts at ${format.leadName(station.lead)}`),
      fanChart({ name: "Past forecasts and observations", rows: withGaps(history), observed: history, threshold, units, zone, width, height: 180 }),
    ],
    suspects.length > 0 && html("p", { id: "suspects", class: "notice" },
      "Flagged, and neither learned from nor scored: ",
      suspects.map((row) => `${format.withUnits(value(row.observed), units)} on ${format.day(local(row))} (${row.flag})`).join("; "), "."),
    html("h3", {}, "Scores over the whole archive"),
    scores.length > 0 && hasValues && html("p", { class: "quiet" }, "Raw is the raw model's MAE."),
    scores.length ? table(scores, [
      lead,
      ["Cases", (row) => format.count(row.n || row[`n_event${withRelation(threshold)}`])],
      ["CRPS", (row) => format.score(row.crps)],
      ["Bias", (row) => format.score(row.bias)],
      ["MAE", (row) => format.score(row.mae)],
      ["Raw", (row) => format.score(row.raw_mae)],
      ["In 80%", (row) => format.percent(row.coverage80)],
      ["BSS", (row) => format.fixed(row[`bss${withRelation(threshold)}`])],
    ], isChosen) : html("p", { class: "quiet" }, "Nothing has been verified yet."),
  ];
}
