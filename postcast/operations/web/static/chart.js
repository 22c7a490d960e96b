// A small SVG chart: axes, and marks that take rows and the names of their columns.

import { html, svg, withTip } from "./dom.js";
import { clock, extent, roundSteps, shortDay, tick } from "./format.js";

const HOUR = 3600e3;

function timeTicks(span, wanted, zone) {
  const [first, last] = span.map(zone.wall);
  const steps = [1, 3, 6, 12, 24, 48, 72, 168, 336, 720, 2184, 8760].map((hours) => hours * HOUR);
  const step = steps.find((each) => (last - first) / each <= wanted) ?? (last - first) / wanted;
  const ticks = [];
  for (let time = Math.ceil(first / step) * step; time <= last; time += step) ticks.push(time);
  return ticks.map(zone.instant);
}

/** The stretches of `rows` that have all of these columns. */
function stretches(rows, ...names) {
  const found = [[]];
  for (const row of rows) {
    if (names.every((name) => row[name] != null)) found.at(-1).push(row);
    else found.push([]);
  }
  return found.filter((stretch) => stretch.length);
}

export class Chart {
  /** `x` and `y` hold the values to make room for. A mark reads its x from the column `along`. */
  constructor({ name, width, height, x, y, along, isTime, zone, ticks, left: least = 0, xLabel, yLabel, yTick = tick, xTick = tick }) {
    const [yTicks, span] = [roundSteps(...extent(y), height / 42), extent(x)];
    const xTicks = ticks ?? (isTime ? timeTicks(span, width / 62, zone) : roundSteps(...span, 5));
    const slack = isTime ? 0.03 * (span[1] - span[0]) || HOUR : 0;
    const [low, high] = [span[0] - slack, span[1] + slack];
    const left = Math.max(least, 12 + 6.5 * Math.max(...yTicks.map((t) => yTick(t).length)) + (yLabel ? 16 : 0));
    const [right, top, bottom] = [width - 16, 8, height - (xLabel ? 38 : 22)];
    Object.assign(this, { along, left, right, top, bottom, lone: 7 });
    this.x = (value) => left + ((value - low) / (high - low)) * (right - left);
    this.y = (value) => bottom - ((value - yTicks[0]) / (yTicks.at(-1) - yTicks[0])) * (bottom - top);
    const text = (content, x, y, anchor = "middle", more = {}) =>
      svg("text", { x, y, "text-anchor": anchor, ...more }, content);
    const timeName = (time) => (time % (24 * HOUR) ? clock(time) : shortDay(time));
    this.node = svg("svg", { class: "chart", viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": name },
      yTicks.map((t) => [
        svg("line", { class: "grid", x1: left, x2: right, y1: this.y(t), y2: this.y(t) }),
        text(yTick(t), left - 6, this.y(t) + 4, "end"),
      ]),
      isTime && xTicks.filter((t) => zone.wall(t) % (24 * HOUR) === 0).map((t) =>
        svg("line", { class: "grid", x1: this.x(t), x2: this.x(t), y1: top, y2: bottom })),
      xTicks.map((t) => text(isTime ? (ticks ? `${shortDay(zone.wall(t))}, ${clock(zone.wall(t))}` : timeName(zone.wall(t))) : xTick(t), this.x(t), bottom + 16)),
      xLabel && text(xLabel, (left + right) / 2, height - 4),
      yLabel && text(yLabel, -(top + bottom) / 2, 11, "middle", { transform: "rotate(-90)" }));
  }

  #add(tag, attributes) {
    this.node.append(svg(tag, attributes));
  }

  #points(rows, name) {
    return rows.map((row) => `${this.x(row[this.along])},${this.y(row[name])}`);
  }

  /** A lone row is widened a little, so that it can be seen. */
  #wide(rows, name) {
    if (rows.length > 1) return this.#points(rows, name);
    return [-this.lone, this.lone].map((aside) => `${this.x(rows[0][this.along]) + aside},${this.y(rows[0][name])}`);
  }

  line(rows, name, kind = "line") {
    for (const part of stretches(rows, this.along, name)) {
      this.#add("polyline", { class: kind, points: this.#wide(part, name).join(" ") });
    }
  }

  band(rows, lower, upper) {
    for (const part of stretches(rows, lower, upper)) {
      const points = [...this.#wide(part, lower), ...this.#wide(part, upper).reverse()];
      this.#add("polygon", { class: "band", points: points.join(" ") });
    }
  }

  dots(rows, name, kind = "dot", radius = () => 3.6) {
    for (const row of stretches(rows, this.along, name).flat()) {
      this.#add("circle", { class: kind, cx: this.x(row[this.along]), cy: this.y(row[name]), r: radius(row) });
    }
  }

  /** For values that may lie anywhere: one beyond the chart is drawn at its edge. */
  crosses(rows, name) {
    for (const row of stretches(rows, this.along, name).flat()) {
      const [x, y] = [this.x(row[this.along]), Math.min(this.bottom, Math.max(this.top, this.y(row[name])))];
      this.#add("path", { class: "suspect", d: `M${x - 4},${y - 4}l8,8m0,-8l-8,8` });
    }
  }

  /** A dotted line between two points, left out if an end lies beyond the chart. */
  guide([x1, y1], [x2, y2]) {
    const x = (value, otherwise) => (value == null ? otherwise : this.x(value));
    const y = (value, otherwise) => (value == null ? otherwise : this.y(value));
    const ends = { x1: x(x1, this.left), x2: x(x2, this.right), y1: y(y1, this.top), y2: y(y2, this.bottom) };
    if (ends.y1 >= this.top && ends.y1 <= this.bottom) this.#add("line", { class: "guide", ...ends });
  }

  /** A full-height strip around each row. `attributes(row)` may give nothing, to skip it. */
  strips(rows, attributes) {
    const sorted = stretches(rows, this.along).flat().sort((a, b) => a[this.along] - b[this.along]);
    const at = sorted.map((row) => this.x(row[this.along]));
    sorted.forEach((row, i) => {
      const from = i ? (at[i - 1] + at[i]) / 2 : this.left;
      const to = i + 1 < at.length ? (at[i] + at[i + 1]) / 2 : this.right;
      const own = attributes(row);
      if (own) this.#add("rect", { x: from, width: to - from, y: this.top, height: this.bottom - this.top, ...own });
    });
  }

  tips(rows, describe) {
    this.strips(rows, (row) => ({ class: "hover", ...withTip(describe(row)) }));
  }
}

/** What each kind of mark stands for. */
export const key = (marks) =>
  html("p", { class: "key quiet" },
    Object.entries(marks).map(([kind, text]) => text && html("span", { class: kind }, text)));
