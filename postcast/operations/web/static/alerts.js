// What a forecaster must see first: trouble with the feeds, and the warnings in force.

import { html, rowsOf } from "./dom.js";
import * as format from "./format.js";
import { apiUrl, go } from "./view.js";

const SHOWN = 12; // sites of one warning, before the rest are folded away

function age(hours) {
  return hours < 48 ? `${Math.round(hours)} hours` : `${format.count(Math.floor(hours / 24))} days`;
}

/** Sentences on the chosen variable's domains, and on any that has never run. */
export function healthNotice(health, variable, variables) {
  const own = new Set(variable.domains.map((each) => each.name));
  const known = new Set(variables.flatMap((each) => each.domains.map((domain) => domain.name)));
  const found = Object.entries(health.domains).filter(([name]) => own.has(name) || !known.has(name));
  const stale = found.filter(([, state]) => state.stale_forecasts);
  const hours = (state) => (Date.parse(health.time) - Date.parse(state.newest_forecast)) / 3600e3;
  const of = (name) => (own.size > 1 || !own.has(name) ? `${name}: ` : "");
  const old = ([name, state]) => `${of(name)}The newest run is ${age(hours(state))} old: it was issued ${format.moment(state.newest_forecast)}.`;
  const others = ([name, state]) => [
    ...state.problems.filter((text) => !(state.stale_forecasts && text.includes("are stale"))),
    state.held_back > 0 && `${state.held_back} model run${state.held_back > 1 ? "s are" : " is"} held back.`,
  ].filter(Boolean).map((text) => of(name) + text);
  return [...stale.map(old), ...found.flatMap(others)].join(" ");
}

export function warningList({ rules, warnings }, time) {
  if (!rules.length) return null;
  const rows = rowsOf(warnings);
  const chip = (row) => html("button", {
    title: `Likeliest ${format.moment(row.valid_time)}`,
    onclick: () => go({ variable: row.variable, domain: null, station: row.station, in: row.domain, lead: row.lead, threshold: null, show: null }),
  }, html("span", {}, format.siteName(row)), html("b", {}, format.percent(row.probability)));
  const group = (own) => html("div", { class: "warning" },
    html("h3", {}, own[0].warning, html("span", { class: "quiet" }, ` ${own[0].variable}: ${own[0].event.replace(/\bdegC\b/, "°C")}`)),
    html("div", { class: "group" }, own.slice(0, SHOWN).map(chip)),
    own.length > SHOWN && html("details", {},
      html("summary", {}, `${own.length - SHOWN} more`),
      html("div", { class: "group" }, own.slice(SHOWN).map(chip))));
  const groups = Map.groupBy(rows, (row) => `${row.warning}\n${row.variable}\n${row.event}`);
  return html("section", { id: "warnings", class: `card ${rows.length ? "raised" : ""}` },
    html("div", { class: "heading" },
      html("div", {},
        html("h2", {}, rows.length ? `Warnings (${format.count(rows.length)})` : "No warnings"),
        !rows.length && html("p", { class: "quiet" }, `No site passes the limit for ${rules.join(", ")}.`)),
      rows.length > 0 && html("a", { id: "warnings-csv", class: "button", href: apiUrl("warnings.csv", { time }), download: "" }, "CSV")),
    [...groups.values()].map(group));
}
