// Draws whatever the URL asks for.

import { healthNotice } from "./alerts.js";
import { drawLegend } from "./colours.js";
import { menu } from "./controls.js";
import { byId, fill, html, say, showTip } from "./dom.js";
import { forecastView } from "./forecast.js";
import { moment, unitsOf } from "./format.js";
import { SiteMap } from "./map.js";
import { validationView } from "./validation.js";
import { currentView, get, go, linkTo } from "./view.js";
import { zoneOf } from "./zone.js";

const POLL = 60_000; // milliseconds between looks for a new run
const main = document.querySelector("main");
const map = new SiteMap(byId("map"));
const tabs = { forecast: null, validation: "validation" };
const coasts = new Map(); // by variable and domain
let catalogue, outline, health, drawnStation;
let turn = 0;

async function draw() {
  const [view, mine] = [currentView(), ++turn];
  main.setAttribute("aria-busy", "true");
  drawTabs(view);
  try {
    if (!catalogue) {
      [catalogue, outline, health] = await Promise.all([get("catalogue"), get("outline"), get("health")]);
      coasts.clear();
    }
    byId("title").textContent = catalogue.title ?? "postcast";
    const choice = choose(view);
    const [page, background] = await Promise.all([
      (view.view === "validation" ? validationView : forecastView)(view, choice),
      backgroundOf(choice),
    ]);
    if (mine !== turn) return; // a later click has overtaken this one
    say(byId("problem"), null);
    main.hidden = false;
    drawPage(page, choice, background);
    if (view.station && drawnStation !== undefined && view.station !== drawnStation) {
      const isBelow = byId("panel").offsetLeft === byId("map-card").offsetLeft;
      if (isBelow) byId("panel").scrollIntoView();
    }
    drawnStation = view.station ?? null;
  } catch (error) {
    if (mine !== turn) return;
    say(byId("problem"), `${error.message} `);
    byId("problem").append(html("a", { href: "./" }, "Start again"));
    main.hidden = true; // what it shows belongs to another view
  }
  main.setAttribute("aria-busy", "false");
}

/** The URL's choices where the archive has them, and otherwise the first. */
function choose(view) {
  const variables = catalogue.variables.filter((each) => each.last);
  if (!variables.length) throw new Error("This archive holds no forecast yet. postcast run adds them.");
  const variable = variables.find((each) => each.name === view.variable) ?? variables[0];
  return {
    variables,
    variable,
    domain: variable.domains.find((each) => each.name === view.domain)?.name ?? null,
    threshold: variable.thresholds.includes(view.threshold) ? view.threshold : variable.thresholds[0],
    units: unitsOf(variable),
    zone: zoneOf(catalogue.timezone),
    panelWidth: Math.max(300, (byId("panel").clientWidth || 490) - 32),
  };
}

/** The cycle file's outline, or else the coasts and borders around the chosen sites. */
async function backgroundOf({ variable, domain }) {
  if (outline.length) return { outline };
  const key = JSON.stringify([variable.name, domain]);
  if (!coasts.has(key)) coasts.set(key, await get("coasts", { variable: variable.name, domain }));
  return coasts.get(key);
}

function drawHealth({ variable, variables }) {
  say(byId("health"), healthNotice(health, variable, variables));
}

function drawTabs(view) {
  for (const [name, value] of Object.entries(tabs)) {
    const tab = byId(`tab-${name}`);
    tab.href = linkTo({ view: value });
    tab.ariaCurrent = (view.view === "validation") === Boolean(value) ? "page" : null;
  }
}

function drawPage(page, { variables, variable, domain }, background) {
  const focused = document.activeElement;
  const domains = [[null, "All"], ...variable.domains.map((each) => [each.name, each.name])];
  showTip();
  drawHealth({ variable, variables });
  fill(byId("controls"),
    menu("Variable", "variable", variables.map((each) => [each.name, each.name]), variable.name, { domain: null, in: null, threshold: null }),
    domains.length > 2 && menu("Domain", "domain", domains, domain),
    page.controls);
  fill(byId("summary"), page.summary);
  fill(byId("panel"), page.panel);
  byId(focused?.id)?.focus({ preventScroll: true });
  byId("map-title").textContent = page.title;
  byId("map-subtitle").textContent = page.subtitle;
  byId("map-csv").href = page.csv;
  document.title = `${page.title} · postcast`;
  const remark = map.show({ ...page.scene, key: `${domain} ${page.scene.sites.length}` }, background);
  say(byId("map-note"), [...page.notes, remark].filter(Boolean).join(" "));
  drawLegend(byId("legend"), page.scale);
  const models = variable.domains.map((each) => `${each.name}: ${each.method}, trained up to ${each.trained_until.slice(0, 10)}`);
  byId("footer").textContent = [...models, `last run ${moment(catalogue.updated)}`].join(" · ");
}

for (const [name, value] of Object.entries(tabs)) {
  byId(`tab-${name}`).addEventListener("click", (event) => {
    if (event.ctrlKey || event.metaKey || event.shiftKey) return;
    event.preventDefault();
    go({ view: value });
  });
}
addEventListener("keydown", (event) => {
  if (event.target.matches("input, select") || event.altKey || event.ctrlKey || event.metaKey) return;
  byId({ ArrowLeft: "earlier", ArrowRight: "later", Escape: "close" }[event.key])?.click();
});
addEventListener("popstate", draw);
setInterval(async () => {
  const latest = document.hidden ? null : await get("catalogue").catch(() => null);
  if (latest && (latest.runs !== catalogue?.runs || main.hidden)) {
    catalogue = null;
    draw();
  } else if (latest) {
    health = await get("health").catch(() => health); // a run grows old while the page stays open
    drawHealth(choose(currentView()));
  }
}, POLL);
draw();
