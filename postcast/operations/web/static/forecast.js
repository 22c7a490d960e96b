// The forecast view: the map of one run and lead, beside a station or the list of stations.

import { warningList } from "./alerts.js";
import { colourScale } from "./colours.js";
import { buttons, issueTime, menu } from "./controls.js";
import { fill, html, rowsOf } from "./dom.js";
import { chanceColumn } from "./events.js";
import * as format from "./format.js";
import { stationPanel } from "./station.js";
import { apiUrl, get, go } from "./view.js";

const LISTED = 14;
const difference = (a, b) => (a == null || b == null ? null : a - b);
const trusted = (site) => (site.flag ? null : site.observed);

/** What the map can show: its name, its colour scale, and its value at a site. */
const fields = (threshold) => ({
  probability: ["Probability", "chance", (site) => site[chanceColumn(threshold)]],
  median: ["Median", "value", (site) => site["q0.5"]],
  mean: ["Mean", "value", (site) => site.mean],
  low: ["10th percentile", "value", (site) => site["q0.1"]],
  high: ["90th percentile", "value", (site) => site["q0.9"]],
  spread: ["Standard deviation", "amount", (site) => site.sd],
  raw: ["Raw model", "value", (site) => site.raw],
  correction: ["Mean − raw model", "signed", (site) => difference(site.mean, site.raw)],
  observed: ["Observed", "value", trusted],
  error: ["Median − observed", "signed", (site) => difference(site["q0.5"], trusted(site))],
});

export async function forecastView(view, { variable, variables, domain, threshold, units, zone, panelWidth }) {
  const lead = variable.leads.find((hours) => hours === parseFloat(view.lead));
  // Another variable's archive may begin later than the time that the view has kept.
  const time = view.time && view.time < variable.first.slice(0, view.time.length) ? variable.first : view.time;
  const query = { variable: variable.name, domain, time, lead };
  const map = await get("map", query);
  const sites = rowsOf(map.sites);
  const chosen = sites.find((site) => site.station === view.station && site.domain === view.in)
    ?? sites.find((site) => site.station === view.station || (sites.length === 1 && !view.station));
  const own = chosen && { ...query, time: map.time, domain: chosen.domain, station: chosen.station };
  // The latest view shows every variable's latest run, even one that is newer than this map's.
  const asOf = view.time ? map.time : null;
  const [warnings, station, meteogram] = await Promise.all([
    get("warnings", { time: asOf }),
    own && get("station", own),
    own && get("meteogram", { variable: own.variable, domain: own.domain, station: own.station, time: asOf }),
  ]);
  const suspects = sites.filter((site) => site.flag).length;

  const offered = fields(threshold);
  if (!threshold) delete offered.probability;
  const show = Object.hasOwn(offered, view.show) ? view.show : Object.keys(offered)[0];
  const [name, kind, valueOf] = offered[show];
  const values = sites.map(valueOf);
  const [scale, digits] = [colourScale(kind, values), format.decimals(values)];
  const isChance = kind === "chance";
  const text = (site) => isChance ? format.percent(valueOf(site)) : format.withUnits(format.fixed(valueOf(site), digits), units);
  const pick = (site) => go({ station: site.station, in: variable.domains.length > 1 ? site.domain : null });
  return {
    summary: warningList(warnings, asOf),
    controls: [
      menu("Show", "show", Object.entries(offered).map(([id, [label]]) => [id, label]), show),
      issueTime(variable, map),
      buttons("Lead", "lead", variable.leads.map((hours) => [hours, format.leadName(hours)]), map.lead),
      buttons("Threshold", "threshold", variable.thresholds.map((t) => [t, format.eventName(t, units)]), threshold, { show: null }),
    ],
    title: isChance
      ? `${variable.name}: chance of ${format.eventName(threshold, units)}`
      : `${variable.name}: ${name.toLowerCase()}${units && ` (${units})`}`,
    subtitle: `Valid ${format.moment(map.valid_time)} · issued ${format.moment(map.time)}`,
    csv: apiUrl("map.csv", { ...query, time: map.time }),
    notes: [
      sites.some((site) => site.in_training) && "The model was trained on observations from after this issue time. This forecast is no evidence of skill, and is left out of every score.",
      values.every((value) => value == null) && (["observed", "error"].includes(show) ? "Nothing has been observed at this time yet." : "This run has no such values."),
      suspects > 0 && `A cross marks ${suspects > 1 ? `${suspects} sites whose observations are` : "a site whose observation is"} flagged.`,
      view.station && !chosen && `There is no station “${view.station}” here.`,
    ],
    scale,
    scene: {
      sites, chosen, pick,
      colour: (site) => scale.of(valueOf(site)),
      label: (site) => (isChance ? format.fixed(100 * valueOf(site), 0) : format.fixed(valueOf(site), digits)),
      describe: (site) => [format.siteName(site), text(site), format.STATUS[site.status], site.flag && `observed ${format.tick(site.observed)}, flagged: ${site.flag}`].filter(Boolean).join("\n"),
    },
    panel: station
      ? stationPanel(station, meteogram.variables, { threshold, units, variables, zone, width: panelWidth, isAlone: sites.length === 1 })
      : ranking(sites, { valueOf, text, scale, pick }),
  };
}

/** The highest values, or the stations that match a search. It is also the keyboard's way in. */
function ranking(sites, { valueOf, text, scale, pick }) {
  const ordered = sites.toSorted((a, b) => (valueOf(b) ?? -Number.MAX_VALUE) - (valueOf(a) ?? -Number.MAX_VALUE));
  const list = html("div", { id: "ranking" });
  const matching = (words) => ordered.filter((site) => `${site.station}\n${site.name ?? ""}`.toLowerCase().includes(words.trim().toLowerCase()));
  const update = (words) => {
    const found = matching(words);
    fill(list,
      found.slice(0, LISTED).map((site) => html("button", { onclick: () => pick(site) },
        html("i", { style: { background: scale.of(valueOf(site))?.fill } }),
        html("span", {}, format.siteName(site)),
        html("b", {}, text(site)))),
      !found.length && html("p", { class: "quiet" }, "No station has that name."));
  };
  update("");
  return [
    html("div", { class: "heading" }, html("div", {},
      html("h2", {}, "Highest values"),
      html("p", { class: "quiet" }, `Choose one of the ${format.count(sites.length)} sites, here or on the map.`))),
    html("input", {
      id: "search", type: "search", placeholder: "Find a station", "aria-label": "Find a station",
      oninput: ({ target }) => update(target.value),
      onkeydown: ({ key }) => key === "Enter" && list.querySelector("button")?.click(),
    }),
    list,
  ];
}
