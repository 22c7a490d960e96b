// A station's meteogram: every variable on one axis of local time, which the forecast fills.

import { Chart } from "./chart.js";
import { html, rowsOf } from "./dom.js";
import { chanceColumn, happened, levelOf } from "./events.js";
import * as format from "./format.js";

const BANDS = [["q0.05", "q0.95"], ["q0.1", "q0.9"], ["q0.25", "q0.75"]];
const LOOK_BACK = 0.26; // of the forecast's length, at most; it shows the issue time and its observation

export const timed = (columns) => rowsOf(columns).map((row) => ({ ...row, at: Date.parse(row.valid_time) }));

/** One variable's forecasts `rows` and its `observed` values. A flagged one takes up no room. */
export function fanChart({ name, rows, observed, issued, span, threshold, units, zone, width, height }) {
  const all = [...rows, ...observed.filter((one) => !rows.some((row) => row.at === one.at))].filter((row) => row.at != null);
  const [trusted, suspect] = [false, true].map((wanted) => observed.filter((row) => Boolean(row.flag) === wanted));
  const hasValues = rows.some((row) => row["q0.5"] != null);
  const chance = chanceColumn(threshold);
  const frame = { name, width, height, x: span ?? all.map((row) => row.at), along: "at", zone, isTime: true, ticks: rows.length === 1 ? [rows[0].at] : null };
  const y = [...rows.flatMap((row) => [row["q0.05"], row["q0.95"], row.raw]), ...trusted.map((row) => row.observed)];
  const plot = new Chart(hasValues || !threshold ? { ...frame, y, yLabel: units, left: 48 } : { ...frame, y: [0, 1], yTick: format.percent, left: 48 });
  if (rows.length === 1) plot.lone = (plot.right - plot.left) / 4;
  plot.strips(all, (row) => row.in_training && { class: "flagged" });
  if (issued) plot.guide([issued, null], [issued, null]);
  if (hasValues || !threshold) {
    const level = threshold && levelOf(threshold, rows[0]);
    for (const band of BANDS) plot.band(rows, ...band);
    if (Number.isFinite(level)) plot.guide([null, level], [null, level]);
    plot.line(rows, "raw", "raw");
    plot.line(rows, "q0.5");
    plot.dots(trusted, "observed", "observed");
  } else {
    plot.line(rows, chance);
    plot.dots(rows.map((row) => ({ ...row, happened: row.flag ? null : happened(threshold, row) })), "happened", "observed");
  }
  plot.crosses(suspect, "observed");
  const digits = format.decimals(rows.map((row) => row["q0.95"]));
  const value = (number) => format.fixed(number, digits);
  plot.tips(all, (row) => [
    format.localMoment(row.at, zone),
    row["q0.5"] != null && `median ${value(row["q0.5"])}, 80% from ${value(row["q0.1"])} to ${value(row["q0.9"])}`,
    row[chance] != null && `${format.percent(row[chance])} chance of ${format.eventName(threshold, units)}`,
    row.raw != null && `raw model ${value(row.raw)}`,
    row.observed != null && `observed ${value(row.observed)}${row.flag ? `, flagged: ${row.flag}` : ""}`,
    format.STATUS[row.status],
  ].filter(Boolean).join("\n"));
  return plot.node;
}

/** `panels` are those of /api/meteogram. The `chosen` variable comes first, with its threshold. */
export function meteogram(panels, { chosen, threshold, variables, zone, width }) {
  const forecasts = panels.map((panel) => timed(panel.forecast));
  const first = Math.max(...panels.map((panel) => Date.parse(panel.time)));
  const [earliest, last] = format.extent(forecasts.flat().map((row) => row.at));
  const wait = Math.max(earliest - first, 3600e3);
  // A forecast of one time has no width of its own, so it stands in the middle.
  const span = earliest === last
    ? [last - wait, last + wait]
    : [Math.max(first - 0.1 * (last - first), earliest - LOOK_BACK * (last - earliest)), last];
  const inside = (row) => row.at >= span[0] && row.at <= span[1];
  return html("div", { id: "meteogram" },
    panels.map((panel, i) => [
      html("h3", {}, panel.variable, Date.parse(panel.time) < first && html("span", { class: "quiet" }, ` from the older run of ${format.moment(panel.time)}`)),
      fanChart({
        name: panel.variable === chosen ? "Fan chart" : `Meteogram of ${panel.variable}`,
        rows: forecasts[i].filter(inside),
        observed: timed(panel.observations).filter(inside),
        threshold: panel.variable === chosen ? threshold : variables.find((each) => each.name === panel.variable)?.thresholds[0],
        units: format.unitsOf(panel),
        height: panels.length > 1 ? 150 : 210,
        issued: first >= span[0] && first, span, zone, width,
      }),
    ]));
}
