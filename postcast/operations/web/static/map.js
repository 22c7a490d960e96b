// The map: a canvas, since a grid may have a hundred thousand sites.

import { showTip } from "./dom.js";
import { extent, roundSteps, tick } from "./format.js";
import { layOut } from "./layout.js";
import { spreadOut } from "./markers.js";

const MOST_ZOOM = 200;

export class SiteMap {
  #scene; #layout; #background = {}; #drag; #markers;
  #zoom = 1; #shift = [0, 0]; #scale = 1; #centre = [0, 0];

  constructor(node) {
    const canvas = (this.canvas = node.querySelector("canvas"));
    new ResizeObserver(() => this.#draw()).observe(canvas);
    matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => this.#draw());
    for (const button of node.querySelectorAll("[data-zoom]")) {
      button.addEventListener("click", () => this.#zoomBy(+button.dataset.zoom, [0, 0]));
    }
    canvas.addEventListener("wheel", (event) => {
      if (!event.ctrlKey && this.#zoom === 1) return; // let the page scroll
      event.preventDefault();
      const from = [event.offsetX - canvas.clientWidth / 2, event.offsetY - canvas.clientHeight / 2];
      this.#zoomBy(event.deltaY < 0 ? 1.2 : 1 / 1.2, from);
    });
    canvas.addEventListener("pointerdown", (event) => {
      this.#drag = { from: [event.clientX, event.clientY], shift: this.#shift, moved: false };
    });
    canvas.addEventListener("pointermove", (event) => this.#move(event));
    canvas.addEventListener("pointerleave", () => showTip());
    canvas.addEventListener("click", (event) => {
      const site = this.#drag?.moved ? null : this.#siteAt(event);
      if (site) this.#scene.pick(site);
    });
  }

  /** `scene` has the `sites`, the `chosen` one, and `colour`, `label`, `describe` and `pick` of a
   * site. The zoom stays as long as `key` does. `background` has an `outline`, or `coasts` and
   * `borders`. Returns a remark on the positions, if any. */
  show(scene, background) {
    if (scene.key !== this.#scene?.key) [this.#zoom, this.#shift] = [1, [0, 0]];
    [this.#scene, this.#background, this.#layout] = [scene, background, layOut(scene.sites)];
    this.#markers = null;
    this.#draw();
    const { adrift, project } = this.#layout;
    const where = project ? "they lie in a row below" : "all are shown in rows";
    return adrift ? `${adrift} of ${scene.sites.length} sites have no position, so ${where}.` : null;
  }

  #zoomBy(factor, about) {
    const zoom = Math.min(MOST_ZOOM, Math.max(1, this.#zoom * factor));
    const change = zoom / this.#zoom;
    this.#zoom = zoom < 1.01 ? 1 : zoom;
    this.#shift = this.#zoom === 1 ? [0, 0] : this.#shift.map((s, k) => about[k] + (s - about[k]) * change);
    this.#draw();
  }

  #move(event) {
    const drag = event.buttons && this.#zoom > 1 && this.#drag;
    if (drag) {
      const by = [event.clientX - drag.from[0], event.clientY - drag.from[1]];
      drag.moved ||= Math.hypot(...by) > 4;
      this.#shift = drag.shift.map((s, k) => s + by[k]);
      this.#draw();
    }
    const site = drag ? null : this.#siteAt(event);
    this.canvas.classList.toggle("pointing", Boolean(site));
    showTip(event, site && event.pointerType !== "touch" ? this.#scene.describe(site) : null);
  }

  #pixel([x, y]) {
    return [
      this.canvas.clientWidth / 2 + this.#shift[0] + (x - this.#centre[0]) * this.#scale,
      this.canvas.clientHeight / 2 + this.#shift[1] + (y - this.#centre[1]) * this.#scale,
    ];
  }

  /** The inverse of #pixel. */
  #point(x, y) {
    const origin = this.#pixel([0, 0]);
    return [(x - origin[0]) / this.#scale, (y - origin[1]) / this.#scale];
  }

  #siteAt(event) {
    if (!this.#scene) return null;
    const [x, y] = this.#point(event.offsetX, event.offsetY);
    const [{ cell }, points] = [this.#layout, this.#markers?.points ?? []];
    let [nearest, least] = [null, cell ? Math.hypot(...cell) / 2 : 22 / this.#scale];
    points.forEach((point, i) => {
      const distance = Math.hypot(point[0] - x, point[1] - y);
      if (distance <= least) [nearest, least] = [this.#scene.sites[i], distance];
    });
    return nearest;
  }

  #draw() {
    const { canvas } = this;
    const [width, height] = [canvas.clientWidth, canvas.clientHeight];
    if (!this.#scene || !width) return;
    [canvas.width, canvas.height] = [width * devicePixelRatio, height * devicePixelRatio];
    canvas.classList.toggle("zoomed", this.#zoom > 1);
    const { points, spacing, project } = this.#layout;
    const box = [0, 1].map((k) => extent(points.map((point) => point[k])));
    const [across, down] = box.map(([low, high]) => 1.12 * (high - low) + 1.4 * spacing);
    this.#centre = box.map(([low, high]) => (low + high) / 2);
    this.#scale = this.#zoom * Math.min(width / across, height / down);
    const pen = canvas.getContext("2d");
    const style = getComputedStyle(canvas);
    const colour = (name) => style.getPropertyValue(`--${name}`);
    pen.scale(devicePixelRatio, devicePixelRatio);
    pen.font = "11px system-ui, sans-serif";
    canvas.classList.toggle("plain", !this.#background.outline); // open lines part no land from sea
    if (project) {
      this.#drawOutline(pen, colour, true);
      this.#drawGraticule(pen, colour, width, height);
    }
    this.#drawSites(pen, colour);
  }

  #drawOutline(pen, colour, filled) {
    const { outline = [], coasts = [], borders = [] } = this.#background;
    const [lines, land] = this.#paths([...outline, ...coasts]);
    [pen.fillStyle, pen.strokeStyle, pen.lineWidth] = [colour("land"), colour(!filled ? "ink" : coasts.length ? "quiet" : "coast"), 1];
    if (filled && outline.length) pen.fill(land);
    pen.stroke(lines);
    pen.setLineDash([4, 3]);
    pen.stroke(this.#paths(borders)[0]);
    pen.setLineDash([]);
  }

  /** All of the `lines`, and those that enclose something. */
  #paths(lines) {
    const { project, shrink } = this.#layout;
    const [origin, scale] = [this.#pixel([0, 0]), this.#scale];
    const [all, rings] = [new Path2D(), new Path2D()];
    for (const line of lines) {
      const points = line.map((place) => project(...place));
      const path = new Path2D();
      let whole = String(line[0]) === String(line.at(-1));
      points.forEach(([x, y], i) => {
        const jumps = i > 0 && Math.abs(x - points[i - 1][0]) > 180 * shrink;
        whole &&= !jumps;
        path[i && !jumps ? "lineTo" : "moveTo"](origin[0] + x * scale, origin[1] + y * scale);
      });
      all.addPath(path);
      if (whole) rings.addPath(path);
    }
    return [all, rings];
  }

  /** Where the markers go: on the map's plane, as close to their sites as they can without overlap. */
  #placed(radius) {
    const [{ points, cell }, scale] = [this.#layout, this.#scale];
    if (this.#markers?.scale !== scale) {
      const pixels = () => points.map((point) => point.map((value) => value * scale));
      const spread = cell ? points : spreadOut(pixels(), 2 * radius + 1).map((point) => point.map((value) => value / scale));
      this.#markers = { scale, points: spread };
    }
    return this.#markers.points;
  }

  #drawGraticule(pen, colour, width, height) {
    const { shrink } = this.#layout;
    const [[west, top], [east, bottom]] = [this.#point(0, 0), this.#point(width, height)];
    const degrees = (value, signs) => `${tick(Math.abs(value))}°${value ? signs[+(value < 0)] : ""}`;
    [pen.fillStyle, pen.strokeStyle, pen.lineWidth] = [colour("quiet"), colour("coast"), 0.3];
    pen.beginPath();
    for (const lon of roundSteps(west / shrink, east / shrink, width / 90)) {
      const [x] = this.#pixel([lon * shrink, 0]);
      pen.moveTo(x, 0);
      pen.lineTo(x, height);
      if (x < width - 40) pen.fillText(degrees(lon - 360 * Math.round(lon / 360), "EW"), x + 3, height - 5);
    }
    for (const lat of roundSteps(-bottom, -top, height / 90).filter((lat) => Math.abs(lat) <= 90)) {
      const [, y] = this.#pixel([0, -lat]);
      pen.moveTo(0, y);
      pen.lineTo(width, y);
      if (y < height - 18) pen.fillText(degrees(lat, "NS"), 4, y - 3);
    }
    pen.stroke();
  }

  #drawSites(pen, colour) {
    const { sites, chosen } = this.#scene;
    const { points, spacing, cell, project } = this.#layout;
    const [origin, scale] = [this.#pixel([0, 0]), this.#scale];
    const radius = Math.min(project ? 14 : 22, Math.max(2, 0.28 * spacing * scale));
    const markers = this.#placed(radius);
    const place = (i, among = markers) => [origin[0] + among[i][0] * scale, origin[1] + among[i][1] * scale];
    const circle = (x, y, size) => {
      pen.beginPath();
      pen.arc(x, y, size, 0, 2 * Math.PI);
    };
    [pen.textAlign, pen.textBaseline, pen.strokeStyle] = ["center", "middle", colour("quiet")];
    pen.lineWidth = radius > 4 ? 0.7 : 0.3;
    pen.beginPath();
    sites.forEach((_, i) => { // a line leads from a moved marker back to its site
      pen.moveTo(...place(i, points));
      pen.lineTo(...place(i));
    });
    pen.stroke();
    sites.forEach((site, i) => {
      const [[x, y], own] = [place(i), this.#scene.colour(site)];
      pen.fillStyle = own?.fill ?? "transparent";
      if (cell) {
        const [w, h] = cell.map((side) => side * scale + 0.6);
        pen.fillRect(x - w / 2, y - h / 2, w, h);
      } else {
        circle(x, y, own ? radius : radius / 2);
        pen.fill();
        pen.stroke();
      }
      if (own && radius >= 12) {
        pen.fillStyle = own.ink;
        pen.fillText(this.#scene.label(site), x, y + 0.5, 2 * radius - 3);
      }
      if (!project && radius >= 12) {
        pen.fillStyle = colour("quiet");
        pen.fillText(site.name ?? site.station, x, y + radius + 13, 0.95 * scale);
      }
    });
    if (cell) this.#drawOutline(pen, colour, false);
    [pen.strokeStyle, pen.lineWidth] = [colour("ink"), 2];
    pen.beginPath();
    sites.forEach((site, i) => {
      if (!site.flag) return;
      const [x, y] = place(i).map((value, k) => value + (k ? -0.8 : 0.8) * radius);
      for (const side of [-4, 4]) {
        pen.moveTo(x - 4, y - side);
        pen.lineTo(x + 4, y + side);
      }
    });
    pen.stroke();
    if (chosen) {
      [pen.strokeStyle, pen.lineWidth] = [colour("observed"), 3];
      circle(...place(sites.indexOf(chosen)), radius + 3);
      pen.stroke();
    }
  }
}
