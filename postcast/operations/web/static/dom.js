// Building elements. Text always becomes a text node, so nothing in an archive is read as markup.

function filled(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) node.addEventListener(name.slice(2), value);
    else if (name === "style") Object.assign(node.style, value);
    else if (value != null && value !== false) node.setAttribute(name, value);
  }
  fill(node, ...children);
  return node;
}

export const html = (tag, attributes = {}, ...children) =>
  filled(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

export const byId = (id) => document.getElementById(id);

export function fill(node, ...children) {
  node.replaceChildren(...children.flat(3).filter((child) => child != null && child !== false));
}

export function say(node, text) {
  node.textContent = text ?? "";
  node.hidden = !text;
}

/** The rows of one of the API's tables. */
export function rowsOf(columns) {
  const names = Object.keys(columns);
  return (columns[names[0]] ?? []).map((_, i) =>
    Object.fromEntries(names.map((name) => [name, columns[name][i]])));
}

/** `columns` are [heading, row => text]. One that is empty in every row is left out. */
export function table(rows, columns, isChosen = () => false) {
  const shown = columns.filter(([, cell]) => rows.some((row) => cell(row) !== "–"));
  const line = (row) =>
    html("tr", { class: isChosen(row) && "chosen" }, shown.map(([, cell]) => html("td", {}, cell(row))));
  const head = html("tr", {}, shown.map(([name]) => html("th", { scope: "col" }, name)));
  return html("div", { class: "scroll" },
    html("table", {}, html("thead", {}, head), html("tbody", {}, rows.map(line))));
}

export function showTip(event, text) {
  const tip = byId("tip");
  say(tip, text);
  if (!text) return;
  tip.style.left = `${Math.max(4, Math.min(event.clientX + 14, innerWidth - tip.offsetWidth - 8))}px`;
  tip.style.top = `${Math.min(event.clientY + 14, innerHeight - tip.offsetHeight - 8)}px`;
}

export const withTip = (text) => ({
  onpointermove: (event) => showTip(event, text),
  onpointerleave: () => showTip(),
});
