// Adding files, by the button or by dropping them or their folders anywhere on the page.

import { address, get, refusalOf } from "./api.js";
import { faultsOf } from "./messages.js";
import { act, notify } from "./store.js";

/** @typedef {{ file: File, name: string }} Upload */

/** The batch that is being sent, and the faults of the last. */
export const uploads = { count: 0, finished: 0, bytes: 0, sent: 0, faults: /** @type {Fault[]} */ ([]) };

let queue = Promise.resolve();

/** @param {Upload[]} files */
export function addFiles(files) {
  if (uploads.finished === uploads.count)
    Object.assign(uploads, { count: 0, finished: 0, bytes: 0, sent: 0, faults: [] });
  uploads.count += files.length;
  uploads.bytes += files.reduce((sum, { file }) => sum + file.size, 0);
  notify();
  queue = queue.then(() => sendAll(files));
}

/** @param {Upload[]} files Drafting waits for them all, since a recording's transcript may be among them. */
async function sendAll(files) {
  const names = [];
  for (const upload of files) {
    const before = uploads.sent;
    try {
      await get("room", { name: upload.name, size: upload.file.size });
      names.push((await send(upload, before)).name);
    } catch (error) {
      uploads.faults.push(...faultsOf(error).map((fault) => ({ ...fault, file: upload.name })));
    }
    uploads.sent = before + upload.file.size;
    uploads.finished += 1;
    notify();
  }
  if (names.some(Boolean)) await act("draft", { names: names.filter(Boolean), only_new: true }).catch(() => {});
}

/**
 * Only XMLHttpRequest tells how far an upload has come.
 * @param {Upload} upload
 * @param {number} before
 * @returns {Promise<{ name?: string }>}
 */
function send({ file, name }, before) {
  return new Promise((resolve, reject) => {
    const sending = new XMLHttpRequest();
    sending.open("PUT", address("files", { name }));
    sending.upload.onprogress = ({ loaded }) => {
      uploads.sent = before + loaded;
    };
    sending.onloadend = () => {
      if (sending.status === 200) resolve(JSON.parse(sending.responseText));
      else reject(refusalOf(sending.status, sending.responseText));
    };
    sending.send(file);
  });
}

export function chooseFiles() {
  const input = Object.assign(document.createElement("input"), { type: "file", multiple: true });
  input.onchange = () => addFiles([...(input.files ?? [])].map((file) => ({ file, name: file.name })));
  input.click();
}

/**
 * The files at and below a dropped entry, without hidden ones and ELAN's display settings.
 * @param {FileSystemEntry} entry
 * @returns {Promise<Upload[]>}
 */
async function filesIn(entry) {
  if (/^\.|\.pfsx?$|^(thumbs\.db|desktop\.ini)$/i.test(entry.name)) return [];
  if (entry.isFile) {
    const file = await new Promise((...settle) => /** @type {FileSystemFileEntry} */ (entry).file(...settle));
    return [{ file, name: entry.fullPath.slice(1) }];
  }
  const reader = /** @type {FileSystemDirectoryEntry} */ (entry).createReader();
  const found = [];
  for (;;) {
    const entries = await new Promise((...settle) => reader.readEntries(...settle));
    if (!entries.length) return found;
    for (const each of entries) found.push(...(await filesIn(each)));
  }
}

export function acceptDrops() {
  const hasFiles = (/** @type {DragEvent} */ event) => event.dataTransfer?.types.includes("Files");
  addEventListener("dragover", (event) => {
    if (!hasFiles(event)) return;
    event.preventDefault();
    document.body.classList.add("dropping");
  });
  addEventListener("dragleave", (event) => event.relatedTarget || document.body.classList.remove("dropping"));
  addEventListener("drop", async (event) => {
    if (!hasFiles(event)) return;
    event.preventDefault();
    document.body.classList.remove("dropping");
    const found = [...(event.dataTransfer?.items ?? [])].map((item) => {
      const [entry, file] = [item.webkitGetAsEntry(), item.getAsFile()];
      return entry ? filesIn(entry) : file ? [{ file, name: file.name }] : [];
    });
    location.hash = "#recordings";
    addFiles((await Promise.all(found)).flat());
  });
}
