// The validation view: scores by season, lead and site, and the curves of one event.

import { Chart, key } from "./chart.js";
import { colourScale } from "./colours.js";
import { buttons, menu } from "./controls.js";
import { html, rowsOf, table } from "./dom.js";
import * as format from "./format.js";
import { apiUrl, get, go } from "./view.js";

const SEASONS = { DJF: "Dec–Feb", MAM: "Mar–May", JJA: "Jun–Aug", SON: "Sep–Nov" };
const FEW_CASES = 30;
const NO_EVENT = "The reliability, ROC and value curves need verified events: the config's thresholds set them.";
/** What the map can show: its name and its colour scale. */
const SCORES = {
  bss: ["Brier skill score", "skill"],
  crps: ["CRPS", "amount"],
  mae: ["Mean absolute error", "amount"],
  mae_skill: ["MAE skill over the raw model", "skill"],
  bias: ["Bias", "signed"],
};

function seasonName(season) {
  if (season === "all") return "All seasons";
  const [year, name] = season.includes("-") ? season.split("-") : [null, season];
  return year ? `${SEASONS[name]} ${name === "DJF" ? `${year - 1}/${year.slice(2)}` : year}` : SEASONS[name];
}

export async function validationView(view, { variable, domain, threshold, units }) {
  const seasons = ["all", ...Object.keys(SEASONS).filter((name) => variable.seasons.some((s) => s.endsWith(name))), ...variable.seasons];
  const season = seasons.includes(view.season) ? view.season : "all";
  const lead = variable.leads.find((hours) => hours === parseFloat(view.lead)) ?? null;
  const query = { variable: variable.name, domain, season, lead, threshold };
  const found = await get("validation", query);
  const [sites, { scores }] = [rowsOf(found.sites), found];
  const event = threshold && format.eventName(threshold, units);
  const offered = Object.keys(SCORES).filter((name) => scores[name] != null);
  const shown = offered.includes(view.score) ? view.score : offered[0] ?? "crps";
  const scale = colourScale(SCORES[shown][1], sites.map((site) => site[shown]));
  const cases = (row) => row.n || row.n_event;
  const columns = [
    ["Cases", (row) => format.count(cases(row))],
    ["CRPS", (row) => format.score(row.crps)],
    ["Bias", (row) => format.score(row.bias)],
    ["MAE", (row) => format.score(row.mae)],
    ["Raw MAE", (row) => format.score(row.raw_mae)],
    ["BSS", (row) => format.fixed(row.bss)],
    ["ROC", (row) => format.fixed(row.roc_area)],
  ];
  const leadText = lead == null ? "all leads" : format.leadName(lead);
  return {
    controls: [
      menu("Season", "season", seasons.map((name) => [name, seasonName(name)]), season),
      buttons("Lead", "lead", [[null, "All"], ...variable.leads.map((hours) => [hours, format.leadName(hours)])], lead),
      buttons("Threshold", "threshold", variable.thresholds.map((t) => [t, format.eventName(t, units)]), threshold),
      menu("Map", "score", offered.map((name) => [name, SCORES[name][0]]), shown),
    ],
    summary: cases(scores)
      ? [tiles(scores, event, units), found.curves ? curves(found, event) : html("p", { class: "notice" }, NO_EVENT)]
      : html("p", { class: "notice" }, "No forecast of this choice has been verified yet."),
    title: `${variable.name}: ${SCORES[shown][0]}${shown === "bss" ? ` of ${event}` : ""}`,
    subtitle: `${seasonName(season)} · ${leadText}`,
    csv: apiUrl("validation.csv", query),
    notes: [sites.every((site) => cases(site) < FEW_CASES) && `No site has ${FEW_CASES} cases yet, so its scores are rough.`],
    scale,
    scene: {
      sites,
      colour: (site) => scale.of(site[shown]),
      label: (site) => format.score(site[shown]),
      describe: (site) => `${format.siteName(site)}\n${format.score(site[shown])} over ${cases(site)} cases`,
      pick: (site) => go({ view: null, station: site.station, in: variable.domains.length > 1 ? site.domain : null }),
    },
    panel: [
      html("h2", {}, "By season"),
      html("p", { class: "quiet" }, `At ${leadText}`),
      table(rowsOf(found.by_season), [["Season", (row) => seasonName(row.season)], ...columns], (row) => row.season === season),
      html("h3", {}, `By lead: ${seasonName(season)}`),
      table(rowsOf(found.by_lead), [["Lead", (row) => format.leadName(row.lead)], ...columns], (row) => row.lead === lead),
      html("h3", {}, "How to read this"),
      html("p", { class: "quiet" },
        "Lower is better for CRPS and MAE. Bias is forecast minus observed. BSS is 1 for a perfect forecast and 0 for ",
        "one that always states each site's own frequency in this sample. ROC is the area under that curve: 0.5 without ",
        "skill. Forecasts of the training period are left out."),
    ],
  };
}

function tiles(scores, event, units) {
  const inUnits = (value) => format.withUnits(format.score(value), units);
  const all = [
    ["Verified cases", format.count(scores.n || scores.n_event), scores.base_rate != null && `${format.percent(scores.base_rate)} were ${event}`],
    ["CRPS", inUnits(scores.crps), `bias ${inUnits(scores.bias)}`],
    ["Mean absolute error", inUnits(scores.mae), scores.raw_mae != null && `raw model ${inUnits(scores.raw_mae)}`],
    ["Within the 80% range", format.percent(scores.coverage80), "of the observations"],
    ["Brier skill score", format.fixed(scores.bss), `Brier score ${format.fixed(scores.brier, 3)}`],
    ["ROC area", format.fixed(scores.roc_area), event],
  ];
  return html("div", { class: "tiles" }, all.filter(([, value]) => value !== "–").map(([name, value, remark]) =>
    html("div", { class: "card" }, html("p", { class: "quiet" }, name), html("b", {}, value), html("p", { class: "quiet" }, remark))));
}

function curves({ curves: { reliability, roc, value }, scores }, event) {
  const { percent, fixed, count } = format;
  const square = (name, along, xLabel, yLabel, ticks = percent) =>
    new Chart({ name, width: 380, height: 250, x: [0, 1], y: [0, 1], along, xLabel, yLabel, xTick: ticks, yTick: ticks });
  const card = (name, remark, ...body) =>
    html("section", { class: "card" }, html("h3", {}, name), html("p", { class: "quiet" }, remark), body);

  const bins = rowsOf(reliability).filter((bin) => bin.n);
  const most = format.extent(reliability.n)[1];
  const calibration = square("Reliability", "probability", "Forecast probability", "Observed frequency");
  calibration.guide([0, 0], [1, 1]);
  calibration.guide([0, scores.base_rate], [1, scores.base_rate]);
  calibration.line(bins, "frequency");
  calibration.dots(bins, "frequency", "dot", (bin) => 2.5 + 6 * Math.sqrt(bin.n / most));
  calibration.tips(bins, (bin) => `Forecast ${percent(bin.probability)}\nhappened in ${percent(bin.frequency)} of ${count(bin.n)} cases`);

  const cutoffs = rowsOf(roc);
  const tenths = cutoffs.filter((_, i) => i % 10 === 0 && i > 0 && i < 100);
  const discrimination = square("ROC curve", "false_alarm_rate", "False alarm rate", "Hit rate");
  discrimination.guide([0, 0], [1, 1]);
  discrimination.line(cutoffs, "hit_rate");
  discrimination.dots(tenths, "hit_rate", "dot", () => 3);
  discrimination.tips(tenths, (row) => `Warning from ${percent(row.cutoff)}\nhit rate ${percent(row.hit_rate)}, false alarm rate ${percent(row.false_alarm_rate)}`);

  const users = rowsOf(value).map((row) => ({ ...row, drawn: row.face_value < 0 ? null : row.face_value }));
  const worth = square("Economic value", "cost_loss", "Cost / loss", "Relative value", format.tick);
  worth.line(users, "envelope", "raw");
  worth.line(users, "drawn");
  worth.tips(users, (row) => `Cost / loss ${fixed(row.cost_loss)}\nat face value ${fixed(row.face_value)}, at best ${fixed(row.envelope)}`);

  const oneSided = scores.roc_area == null && `The event ${scores.base_rate ? "always" : "never"} happened, so there is no curve.`;
  return html("div", { class: "curves" },
    card("Reliability", `Does ${event} happen as often as forecast?`, calibration.node),
    card("ROC curve", oneSided || "Hits against false alarms; a dot at each 10%.", discrimination.node),
    card("Economic value", oneSided || "The share of a perfect forecast's saving.", worth.node,
      key({ line: "acting from p = cost / loss", raw: "best cutoff" })));
}
