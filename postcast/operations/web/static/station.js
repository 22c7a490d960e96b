// The panel of one station: its fan chart, its past forecasts, and its scores.

import { Chart, key } from "./chart.js";
import { html, rowsOf, table } from "./dom.js";
import * as format from "./format.js";
import { apiUrl, go } from "./view.js";

const BANDS = [["q0.05", "q0.95"], ["q0.1", "q0.9"], ["q0.25", "q0.75"]];
const DRAWN = ["q0.05", "q0.95", "raw", "observed"];

const timed = (columns) => rowsOf(columns).map((row) => ({ ...row, at: Date.parse(row.valid_time) }));

/** Breaks the lines where runs are missing, so that nothing is drawn across a gap. */
function withGaps(rows) {
  const steps = rows.slice(1).map((row, i) => row.at - rows[i].at);
  const usual = steps.toSorted((a, b) => a - b)[steps.length >> 1];
  return rows.flatMap((row, i) => (steps[i - 1] > 1.6 * usual ? [{}, row] : [row]));
}

export function stationPanel(station, { threshold, units, width, isAlone }) {
  const [forecast, history, observations] = [station.forecast, station.history, station.observations].map(timed);
  const digits = format.decimals([...forecast, ...history].map((row) => row["q0.95"]));
  const value = (number) => format.fixed(number, digits);
  const chance = `p>${threshold}`;
  const event = threshold && format.eventName(threshold, units);
  const hasValues = [...forecast, ...history].some((row) => row["q0.5"] != null);
  const describe = (row) => [
    format.moment(row.at),
    row["q0.5"] != null && `median ${value(row["q0.5"])}, 80% from ${value(row["q0.1"])} to ${value(row["q0.9"])}`,
    row[chance] != null && `${format.percent(row[chance])} chance of ${event}`,
    row.raw != null && `raw model ${value(row.raw)}`,
    row.observed != null && `observed ${value(row.observed)}`,
    format.STATUS[row.status],
  ].filter(Boolean).join("\n");

  function chart(name, rows, observed, issued) {
    const all = [...rows, ...observed.filter((one) => !rows.some((row) => row.at === one.at))].filter((row) => row.at != null);
    const frame = { name, width, height: 180, x: all.map((row) => row.at), along: "at", isTime: true };
    const plot = hasValues
      ? new Chart({ ...frame, y: all.flatMap((row) => DRAWN.map((column) => row[column])), yLabel: units })
      : new Chart({ ...frame, y: [0, 1], yTick: format.percent });
    plot.strips(all, (row) => row.in_training && { class: "flagged" });
    if (issued >= format.extent(frame.x)[0]) plot.guide([issued, null], [issued, null]);
    if (hasValues) {
      for (const band of BANDS) plot.band(rows, ...band);
      if (threshold) plot.guide([null, +threshold], [null, +threshold]);
      plot.line(rows, "raw", "raw");
      plot.line(rows, "q0.5");
      plot.dots(observed, "observed", "observed");
    } else {
      const outcome = (row) => (row.observed == null ? null : +(row.observed > +threshold));
      plot.line(rows, chance);
      plot.dots(rows.map((row) => ({ ...row, happened: outcome(row) })), "happened", "observed");
    }
    plot.tips(all, describe);
    return plot.node;
  }

  const isDaily = new Set(forecast.map((row) => format.clock(row.at))).size === 1;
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
    forecast.length ? chart("Fan chart", forecast, observations, Date.parse(station.time)) : html("p", { class: "notice" }, "This run has no forecast here."),
    key({
      line: hasValues ? "median" : `chance of ${event}`,
      band: hasValues && "50, 80, 90%",
      raw: hasValues && history.some((row) => row.raw != null) && "raw model",
      observed: hasValues ? "observed" : "happened or not",
      flagged: history.some((row) => row.in_training) && "in the training period",
    }),
    forecast.length > 0 && table(forecast, [
      lead,
      ["Valid", (row) => (isDaily ? format.day(row.at) : `${format.day(row.at).slice(0, 3)} ${format.clock(row.at)}`)],
      ["Median", (row) => value(row["q0.5"])],
      ["80% range", (row) => (row["q0.1"] == null ? "–" : `${value(row["q0.1"])} to ${value(row["q0.9"])}`)],
      [event, (row) => format.percent(row[chance])],
      ["Obs.", (row) => value(row.observed)],
    ], isChosen),
    history.length > 0 && [
      html("h3", {}, `Past forecasts at ${format.leadName(station.lead)}`),
      chart("Past forecasts and observations", withGaps(history), history),
    ],
    html("h3", {}, "Scores over the whole archive"),
    scores.length > 0 && hasValues && html("p", { class: "quiet" }, "Raw is the raw model's MAE."),
    scores.length ? table(scores, [
      lead,
      ["Cases", (row) => format.count(row.n || row[`n_event>${threshold}`])],
      ["CRPS", (row) => format.score(row.crps)],
      ["Bias", (row) => format.score(row.bias)],
      ["MAE", (row) => format.score(row.mae)],
      ["Raw", (row) => format.score(row.raw_mae)],
      ["In 80%", (row) => format.percent(row.coverage80)],
      ["BSS", (row) => format.fixed(row[`bss>${threshold}`])],
    ], isChosen) : html("p", { class: "quiet" }, "Nothing has been verified yet."),
  ];
}
