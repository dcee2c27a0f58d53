// The export panel. Each choice goes to the server at once, so that the view and the command follow it.

import { $, onPress, setText } from "./dom.js";
import { isIdle, order } from "./link.js";

const COPIED_MS = 1500;
const form = $("choices");

let item = null;
let timed = null;

export const choose = (key, value) => order(item.id, "choose", [key, value]);

function about(seconds) {
  if (seconds < 55) return `about ${Math.max(1, seconds < 10 ? Math.round(seconds) : 5 * Math.round(seconds / 5))} s`;
  return seconds < 5400 ? `about ${Math.round(seconds / 60)} min` : `about ${(seconds / 3600).toFixed(1)} h`;
}

export function showExport(chosen, strokes) {
  item = chosen;
  if (!item || !$("export").open) return $("export").close();
  const { export: choices, formats, frames, photo } = item;
  const format = formats.find(({ name }) => name === choices.format);
  const last = choices.last ?? frames - 1;
  $("export").classList.toggle("photo", photo);
  if ([...form.format.options].map(({ text }) => text).join() !== formats.map(({ name }) => name).join()) {
    form.format.replaceChildren(...formats.map(({ name }) => new Option(name)));
  }
  $("quality-row").hidden = !format.qualities;
  $("depth-row").hidden = !format.deep;
  setText($("depth-label"), photo ? "Keep 16 bits, if it has them" : "Keep 10 bits and HDR, if it has them");
  for (const [preset, pace] of Object.entries(item.paces)) setText($(`time-${preset}`), photo ? "" : pace ? about(pace * (last + 1 - choices.first)) : "timing it…");
  const unused = strokes.filter(({ frame }) => frame < choices.first || frame > last).length;
  setText($("unused"), unused ? `Strokes on frames outside these are not used: ${unused} of ${strokes.length}.` : "");
  setText($("command"), item.command);
  setText($("command-label"), item.dropped ? "The same from a terminal, in the file’s folder" : "The same from a terminal");
  const trial = `${item.id} ${choices.format}`;
  if (!photo && timed !== trial && item.counted > 1) [timed] = [trial, order(item.id, "time")];
  if (isIdle()) fill({ ...choices, last, quality: choices.quality ?? format.qualities?.[1] }, format);
}

// A video's rate factor is better the lower it is, so the slider holds its negative.
function fill(choices, { qualities }) {
  if (qualities) {
    const way = Math.sign(qualities[2] - qualities[0]);
    Object.assign(form.quality, { min: way * qualities[0], max: way * qualities[2] });
    choices.quality *= way;
  }
  form.first.max = form.last.max = item.frames - 1;
  for (const [key, value] of Object.entries(choices)) {
    if (form[key].type === "checkbox") form[key].checked = value;
    else if (!form[key].typed) form[key].value = value;
  }
  showQuality();
}

const showQuality = () => setText($("quality-value"), `${form.quality.valueAsNumber < 0 ? "CRF " : ""}${Math.abs(form.quality.valueAsNumber)}`);

form.addEventListener("input", ({ target }) => {
  target.typed = true; // until it is sent, news from the server must not write over it
  showQuality();
});

form.addEventListener("change", ({ target }) => {
  const number = Math.abs(Math.round(target.valueAsNumber));
  const frame = Math.min(number || 0, item.counted - 1);
  target.typed = false;
  choose(target.name, { checkbox: target.checked, range: number, number: frame }[target.type] ?? target.value);
});

form.addEventListener("submit", (event) => {
  event.preventDefault();
  $("export").close();
  order(item.id, "save");
});

export function onExport(listener) {
  for (const id of ["open-export", "save-masks"]) {
    onPress(id, () => {
      timed = null;
      if (id === "save-masks") for (const mask of ["changed", "guessed"]) choose(mask, (form[mask].checked = true));
      $("export").showModal();
      listener();
    });
  }
}

onPress("close-export", () => $("export").close());

// A page that is not on this machine, nor encrypted, has no clipboard to write to.
onPress("copy", async () => {
  getSelection().selectAllChildren($("command"));
  const copied = await navigator.clipboard?.writeText(item.command).then(() => true, () => false);
  setText($("copy"), copied || document.execCommand("copy") ? "Copied" : "Selected");
  setTimeout(() => setText($("copy"), "Copy"), COPIED_MS);
});
