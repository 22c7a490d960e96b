// The OpenAPI document as a page, with a form to try each endpoint.

import { byId, fill, html, say } from "./dom.js";

const SHOWN = 20_000; // characters of an answer
const api = await (await fetch("openapi.json")).json();

/** The schema that `schema` refers to, perhaps through a list or a choice with null. */
function named(schema = {}) {
  const reference = [schema, schema.items, ...(schema.anyOf ?? [])].find((each) => each?.$ref)?.$ref;
  return reference && api.components.schemas[reference.split("/").at(-1)];
}

function typeOf(schema) {
  if (schema.anyOf) return schema.anyOf.map(typeOf).join(" or ");
  return schema.format ?? schema.type ?? "object";
}

function fieldRows(schema, prefix = "") {
  return Object.entries(named(schema)?.properties ?? {}).flatMap(([name, field]) => [
    html("tr", {},
      html("td", {}, html("code", {}, prefix + name)),
      html("td", { class: "quiet" }, typeOf(field)),
      html("td", {}, field.description)),
    ...fieldRows(field, `${prefix}${name}.`),
  ]);
}

function endpoint(path, operation) {
  const answer = html("pre", { hidden: true });
  async function send(event) {
    event.preventDefault();
    const given = [...new FormData(event.target)].filter(([, value]) => value !== "");
    const response = await fetch(`.${path}?${new URLSearchParams(given)}`);
    const text = await response.text();
    say(answer, `GET ${response.url}\n${response.status}\n\n${text.slice(0, SHOWN)}${text.length > SHOWN ? " …" : ""}`);
  }
  const fields = fieldRows(operation.responses[200].content["application/json"]?.schema);
  return html("section", { class: "card", id: path },
    html("h2", {}, `GET ${path}`),
    html("p", {}, operation.description),
    fields.length > 0 && html("details", {}, html("summary", {}, "The answer"), html("table", {}, fields)),
    html("form", { onsubmit: send },
      (operation.parameters ?? []).map(({ name, required, description, schema }) =>
        html("label", {},
          html("code", {}, name),
          html("input", { name, required, placeholder: required ? "required" : schema.default }),
          html("span", { class: "quiet" }, description))),
      html("button", {}, "Send")),
    answer);
}

fill(byId("docs"),
  html("p", {}, api.info.description, " Programs can read ", html("a", { href: "openapi.json" }, "openapi.json"), "."),
  Object.entries(api.paths).map(([path, methods]) => endpoint(path, methods.get)));
