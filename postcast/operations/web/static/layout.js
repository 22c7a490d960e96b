// Where the sites lie on the plane of the map, in degrees of latitude with y downwards.

import { extent } from "./format.js";

const distinct = (values) => [...new Set(values)].sort((a, b) => a - b);
const isPlaced = (site) => site.lat != null && site.lon != null;
const leastStep = (sorted) => extent(sorted.slice(1).map((value, i) => value - sorted[i]))[0];

/** Cuts the circle of longitudes at its widest gap, so that a network across 180° stays whole. */
function unwrapper(longitudes) {
  const turn = (lon) => ((lon % 360) + 360) % 360;
  const around = distinct(longitudes.map(turn));
  const gaps = around.map((lon, i) => (around[i + 1] ?? around[0] + 360) - lon);
  const widest = gaps.indexOf(extent(gaps)[1]);
  const cut = gaps[widest] <= 45 ? 180 - 1e-6 : around[widest] + gaps[widest] / 2;
  return (lon) => turn(lon - cut) + cut - 360;
}

/** Sites without a position go in rows: below the others, or alone if they are the majority. */
export function layOut(sites) {
  const placed = sites.filter(isPlaced);
  if (2 * placed.length <= sites.length) {
    const order = new Intl.Collator("en", { numeric: true });
    const rank = new Map(sites.toSorted((a, b) => order.compare(a.station, b.station)).map((site, i) => [site, i]));
    const across = Math.ceil(Math.sqrt(1.4 * sites.length));
    const points = sites.map((site) => [rank.get(site) % across, Math.floor(rank.get(site) / across)]);
    return { points, adrift: sites.length - placed.length, spacing: 1 };
  }
  const unwrap = unwrapper(placed.map((site) => site.lon));
  const [lats, lons] = [distinct(placed.map((site) => site.lat)), distinct(placed.map((site) => unwrap(site.lon)))];
  const shrink = Math.max(0.2, Math.cos(((lats[0] + lats.at(-1)) * Math.PI) / 360));
  const project = (lon, lat) => [unwrap(lon) * shrink, -lat];
  const [width, height] = [(lons.at(-1) - lons[0]) * shrink, lats.at(-1) - lats[0]];
  const spacing = Math.max(Math.sqrt((width * height) / placed.length), Math.max(width, height) / placed.length) || 1;
  const across = Math.floor(width / spacing) + 1;
  let adrift = 0;
  const inRow = (n) => [lons[0] * shrink + (n % across) * spacing, (1.5 + Math.floor(n / across)) * spacing - lats[0]];
  const points = sites.map((site) => (isPlaced(site) ? project(site.lon, site.lat) : inRow(adrift++)));
  const isGrid = Math.min(lats.length, lons.length) > 1 && lats.length * lons.length === sites.length && !adrift;
  const cell = isGrid && [leastStep(lons) * shrink, leastStep(lats)];
  return { points, adrift, spacing, project, shrink, cell };
}
