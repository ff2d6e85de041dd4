// What all views share: the project, its preferences, and the status that is polled from the server.

import { get, post } from "./api.js";

const POLL_MS = 1000;
const PREFERENCE_DELAY_MS = 500;
const tab = crypto.randomUUID();
const events = new EventTarget();

export const store = {
  project: /** @type {Project} */ ({}),
  status: /** @type {Status} */ ({}),
  /** The phrase that this tab is in, which no draft may replace. @type {{ recording?: string, start?: number }} */
  presence: {},
  /** Why the last poll failed, if it did. @type {unknown} */
  trouble: null,
  isClosed: false,
};

export async function loadProject() {
  const { preferences } = store.project;
  store.project = await get("project");
  store.project.preferences = preferences ?? store.project.preferences;
}

let asked = 0;

export async function poll() {
  const number = ++asked;
  const { recording } = store.presence;
  try {
    const status = await post("status", { tab, ...store.presence });
    if (number < asked) return;
    store.status = { ...status, version: recording === store.presence.recording ? status.version : null };
    store.trouble = null;
  } catch (error) {
    store.trouble = error;
  }
  notify();
}

export async function keepPolling() {
  while (!store.isClosed) {
    await new Promise((resolve) => setTimeout(resolve, POLL_MS));
    await poll();
  }
}

export const notify = () => events.dispatchEvent(new Event("status"));

/**
 * Call the listener now, and after each poll.
 * @param {() => void} listener
 * @param {AbortSignal} [signal]
 */
export function watch(listener, signal) {
  events.addEventListener("status", listener, { signal });
  listener();
}

/**
 * Ask the server to do something, and show its effect at once.
 * @param {string} path
 * @param {object} [content]
 */
export async function act(path, content) {
  const result = await post(path, content);
  await poll();
  return result;
}

/** @type {Preferences} */
let unsent = {};
let timer = 0;

/** @param {Preferences} changes */
export function prefer(changes) {
  const merge = (/** @type {Preferences} */ old) => ({
    ...old,
    ...changes,
    places: { ...old.places, ...changes.places },
  });
  store.project.preferences = merge(store.project.preferences);
  unsent = merge(unsent);
  timer ||= setTimeout(sendPreferences, PREFERENCE_DELAY_MS);
}

export async function sendPreferences() {
  const changes = unsent;
  clearTimeout(timer);
  [unsent, timer] = [{}, 0];
  if (changes.places) await post("preferences", changes).catch(() => {});
}

addEventListener("pagehide", sendPreferences);

/** @param {Job} job */
export const isOver = (job) => job.state !== "waiting" && job.state !== "running";

/** @param {Job["kind"][]} kinds */
export const jobsOf = (...kinds) => store.status.jobs.filter((job) => kinds.includes(job.kind));

/**
 * The address of a recording in the view for correcting.
 * @param {string} recording
 * @param {number} [at]
 */
export const linkTo = (recording, at) =>
  `#correct?${new URLSearchParams(at === undefined ? { recording } : { recording, at: String(at) })}`;
