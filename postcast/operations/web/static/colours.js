// Stepped colour scales, none of which sets red against green, and their legend.

import { fill, html } from "./dom.js";
import { extent, percent, roundSteps, tick } from "./format.js";

const RAMPS = {
  chance: ["#f7f9f4", "#cde8cf", "#74c3c4", "#2c85b8", "#26398c", "#2a1252"],
  value: ["#31519b", "#6ba3cf", "#c5e1e8", "#fbeeb4", "#f4a85e", "#cd4a31"],
  signed: ["#27619f", "#8dbbd9", "#f4f4f1", "#f0ac7e", "#b73a26"],
  skill: ["#a85a0c", "#e6b877", "#f4f4f1", "#7fb9d6", "#1b4f93"],
};

function along(ramp, share) {
  const at = share * (ramp.length - 1);
  const below = Math.min(Math.floor(at), ramp.length - 2);
  const channel = (colour, k) => parseInt(colour.slice(1 + 2 * k, 3 + 2 * k), 16);
  const rgb = [0, 1, 2].map((k) =>
    Math.round(channel(ramp[below], k) * (1 - at + below) + channel(ramp[below + 1], k) * (at - below)));
  const light = 0.3 * rgb[0] + 0.59 * rgb[1] + 0.11 * rgb[2] > 140;
  return { fill: `rgb(${rgb})`, ink: light ? "#1c2530" : "#fff" };
}

/** `kind` is chance, value, amount, signed or skill. */
export function colourScale(kind, values) {
  // In a large network a few outliers should not take the colours from the rest.
  const sorted = values.filter(Number.isFinite).sort((a, b) => a - b);
  const trimmed = Math.floor(sorted.length / 100);
  const [low, high] = extent(sorted.slice(trimmed, sorted.length - trimmed));
  const size = Math.max(-low, high);
  // Values that rest on zero, such as rain, should be pale there.
  if (kind === "value" && low >= 0 && low < 0.03 * high) kind = "amount";
  const edges = {
    chance: () => roundSteps(0, 1, 10),
    value: () => roundSteps(low, high, 10),
    amount: () => roundSteps(0, high, 10),
    signed: () => roundSteps(-size, size, 10),
    skill: () => roundSteps(-Math.min(1, size), Math.min(1, size), 12),
  }[kind]();
  const ramp = RAMPS[kind] ?? RAMPS.chance;
  const colours = edges.slice(1).map((_, i) => along(ramp, i / Math.max(1, edges.length - 2)));
  const of = (value) =>
    value == null ? null : colours[Math.max(0, edges.slice(0, -1).findLastIndex((edge) => edge <= value))];
  const labels = edges.map((edge) => (kind === "chance" ? percent : tick)(edge));
  if (sorted[0] < edges[0]) labels[0] = `≤${labels[0]}`;
  if (sorted.at(-1) > edges.at(-1)) labels.push(`≥${labels.pop()}`);
  return { labels, colours, of };
}

export function drawLegend(node, { labels, colours }) {
  fill(node, colours.map((colour, i) =>
    html("div", { style: { background: colour.fill } },
      html("span", {}, labels[i]),
      i === colours.length - 1 && html("span", {}, labels[i + 1]))));
}
