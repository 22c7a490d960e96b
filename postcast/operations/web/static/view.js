// The view lives in the URL, and all that is shown is fetched from the API.

const present = (values) =>
  new URLSearchParams(Object.entries(values).filter(([, value]) => value != null && value !== ""));

export const currentView = () => Object.fromEntries(new URLSearchParams(location.search));

export const linkTo = (changes) => `?${present({ ...currentView(), ...changes })}`;

export function go(changes) {
  history.pushState(null, "", linkTo(changes));
  dispatchEvent(new PopStateEvent("popstate"));
}

export const apiUrl = (path, query = {}) => `api/${path}?${present(query)}`;

export async function get(path, query) {
  const response = await fetch(apiUrl(path, query)).catch(() => {
    throw new Error("The server does not answer. Is postcast serve still running?");
  });
  if (response.ok) return response.json();
  const { detail } = await response.json().catch(() => ({ detail: response.statusText }));
  throw new Error(detail);
}
