// Asking the server. Every request carries the token of the link that the page was opened with.

let token = new URLSearchParams(location.search).get("token") ?? "";

/** The server said no, or did not answer. */
export class Refusal extends Error {
  /** @param {Fault[]} faults */
  constructor(faults) {
    super(faults[0].cause);
    this.faults = faults;
  }

  /** @param {string} kind One that needs no further words. */
  static of(kind) {
    return new Refusal([{ kind, file: "", line: null, cause: "", remedy: "" }]);
  }
}

/**
 * Hand this page's token to older tabs of the same project, and take newer ones, so that they can save after a restart.
 * @param {string} project
 */
export function shareToken(project) {
  const channel = new BroadcastChannel(project);
  channel.postMessage(token);
  channel.onmessage = ({ data }) => {
    token = data;
    history.replaceState(null, "", `/?token=${encodeURIComponent(token)}${location.hash}`);
  };
}

/** @typedef {Record<string, string | number>} Query */

/**
 * An address with the token in it, for a link or an upload.
 * @param {string} path
 * @param {Query} [query]
 */
export function address(path, query = {}) {
  const pairs = Object.entries({ ...query, token }).map(([name, value]) => [name, String(value)]);
  return `/api/${path}?${new URLSearchParams(pairs)}`;
}

/**
 * @param {string} path
 * @param {Query} [query]
 * @param {RequestInit} [options]
 */
export async function request(path, query, options) {
  const response = await fetch(address(path, query), options).catch(() => {
    throw Refusal.of("unreachable");
  });
  if (response.ok) return response;
  throw refusalOf(response.status, await response.text());
}

/**
 * @param {number} status
 * @param {string} body
 */
export function refusalOf(status, body) {
  if (body.startsWith('{"faults"')) return new Refusal(JSON.parse(body).faults);
  return Refusal.of(status === 403 ? "restarted" : status ? "unexpected" : "unreachable");
}

/**
 * @param {string} path
 * @param {Query} [query]
 */
export const get = async (path, query) => (await request(path, query)).json();

/**
 * A short request goes out even if the tab is closed at once.
 * @param {string} path
 * @param {object} [content]
 */
export async function post(path, content = {}) {
  const body = JSON.stringify(content);
  const headers = { "Content-Type": "application/json" };
  return (await request(path, {}, { method: "POST", body, headers, keepalive: body.length < 10_000 })).json();
}
