// The controls above the page. Each one only changes the URL.

import { html } from "./dom.js";
import { go } from "./view.js";

const MOST_BUTTONS = 7;

const control = (label, body) => html("div", { class: "control" }, html("span", {}, label), body);

/** `options` are [value, text]. Choosing one also applies the changes in `resets`. */
export function menu(label, name, options, current, resets = {}) {
  const onchange = (event) => go({ ...resets, [name]: options[event.target.selectedIndex][0] });
  return options.length > 0 && control(label,
    html("select", { id: name, "aria-label": label, onchange },
      options.map(([value, text]) => html("option", { value, selected: value === current }, text))));
}

export function buttons(label, name, options, current, resets = {}) {
  if (options.length > MOST_BUTTONS) return menu(label, name, options, current, resets);
  return options.length > 0 && control(label,
    html("div", { class: "group", role: "group", "aria-label": label },
      options.map(([value, text]) => html("button", {
        id: `${name}-${value}`,
        "aria-pressed": String(value === current),
        onclick: () => go({ ...resets, [name]: value }),
      }, text))));
}

export function issueTime(variable, map) {
  const step = (id, text, label, time) =>
    html("button", { id, "aria-label": label, title: label, disabled: !time, onclick: () => go({ time }) }, text);
  const [min, max] = [variable.first.slice(0, 10), variable.last.slice(0, 10)];
  const onchange = ({ target }) => target.value >= min && go({ time: target.value });
  return control("Issued",
    html("div", { class: "group" },
      step("earlier", "‹", "Earlier run (←)", map.previous),
      html("input", { id: "date", type: "date", "aria-label": "Issue date", value: map.time.slice(0, 10), min, max, onchange }),
      step("later", "›", "Later run (→)", map.next),
      html("button", { id: "latest", disabled: !map.next, onclick: () => go({ time: null }) }, "Latest")));
}
