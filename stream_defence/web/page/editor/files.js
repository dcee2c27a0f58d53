// The list of open files, and the ways of adding to it.

import { $, fromTemplate, onPress, percent, setText, warn } from "./dom.js";
import { order } from "./link.js";

const rows = new Map();
let limit = Infinity;
let uploads = Promise.resolve();
let onChoice = () => {};

export const onChoose = (listener) => (onChoice = listener);
export const isUploading = () => $("uploads").childElementCount > 0;

export function showFiles({ items, upload_limit: uploadLimit }, chosen) {
  limit = uploadLimit;
  setText($("limit"), `${limit / 1e9} GB`);
  for (const [id, row] of rows) {
    if (items.some((item) => item.id === id)) continue;
    row.remove();
    rows.delete(id);
  }
  for (const item of items) {
    if (!rows.has(item.id)) rows.set(item.id, $("files").appendChild(rowFor(item)));
    const row = rows.get(item.id);
    if (item === chosen && row.querySelector(".pick").getAttribute("aria-current") !== "true") row.scrollIntoView({ block: "nearest", inline: "nearest" });
    row.querySelector(".pick").setAttribute("aria-current", item === chosen);
    row.dataset.stage = item.save?.current ? item.save.stage : "";
    setText(row.querySelector(".note"), noteOn(item));
  }
}

function noteOn({ save, photo }) {
  if (save?.stage === "waiting") return "Waiting to save";
  if (save?.stage === "saving") return save.progress ? `Saving ${percent(save.progress)}` : "Saving";
  if (save?.stage === "failed") return "Not saved";
  if (save?.stage === "saved") return save.current ? "Saved" : "Changed since saved";
  return photo ? "Photograph" : "Clip";
}

function named(row, name, closing) {
  setText(row.querySelector(".name"), name);
  row.title = name;
  row.querySelector(".close").setAttribute("aria-label", `${closing} ${name}`);
  return row;
}

function rowFor({ id, name }) {
  const row = named(fromTemplate("file"), name, "Close");
  row.querySelector("img").src = `items/${id}/0/thumbnail`;
  row.querySelector(".pick").addEventListener("click", () => onChoice(id));
  row.querySelector(".close").addEventListener("click", () => order(id, "close"));
  return row;
}

// They are sent one at a time, and the first that opens is shown.
function add(files) {
  const opened = [];
  for (const file of files) {
    if (file.size > limit) {
      warn(`${file.name} is over the limit of ${limit / 1e9} GB: name it after \`stream-defence edit\`, which needs no copy`);
      continue;
    }
    const row = $("uploads").appendChild(named(fromTemplate("upload"), file.name, "Do not open"));
    row.querySelector(".close").addEventListener("click", () => row.remove());
    uploads = uploads.then(async () => {
      const id = row.isConnected && (await upload(file, row));
      row.remove();
      if (id && opened.push(id) === 1) onChoice(id);
    });
  }
  uploads = uploads.then(() => opened.length > 1 && order(opened[0], "group", opened));
}

// Resolves to the new item's id, or to null. Unlike fetch, XMLHttpRequest tells how much has been sent.
function upload(file, row) {
  const request = new XMLHttpRequest();
  const bar = row.querySelector("progress");
  bar.setAttribute("aria-label", `Opening ${file.name}`);
  row.querySelector(".close").addEventListener("click", () => request.abort());
  request.upload.onprogress = ({ loaded, total }) => (bar.value = total && loaded / total);
  request.onerror = () => warn(`${file.name} could not be read and sent. If it is a folder, drop the files in it.`);
  request.onload = () => request.status === 200 || warn(request.responseText);
  request.open("POST", `items?${new URLSearchParams({ name: file.name })}`);
  request.setRequestHeader("Content-Type", "application/octet-stream");
  request.send(file);
  return new Promise((resolve) => {
    request.onloadend = () => resolve(request.status === 200 ? JSON.parse(request.responseText).id : null);
  });
}

for (const id of ["open", "choose"]) onPress(id, () => $("chooser").click());
$("chooser").addEventListener("change", () => {
  add([...$("chooser").files]);
  $("chooser").value = "";
});

addEventListener("dragover", (event) => {
  event.preventDefault();
  $("dropping").hidden = !event.dataTransfer.types.includes("Files");
});
$("dropping").addEventListener("dragleave", () => ($("dropping").hidden = true));
addEventListener("drop", (event) => {
  event.preventDefault();
  $("dropping").hidden = true;
  add([...event.dataTransfer.files]);
});
