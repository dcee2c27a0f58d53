// Merging a burst: the one that the server has recognised, or photographs that the user ticks.

import { $, fromTemplate, onPress, setEnabled, setText, warn } from "./dom.js";
import { order } from "./link.js";

let item = null;
let alike = []; // the photographs that share their size with another, and so could be in a burst
let merging = null; // an item whose burst this tab has asked to have merged
let onChoice = () => {};

export const onMerge = (listener) => (onChoice = listener);

export function showBurst({ items }, chosen) {
  item = chosen;
  const sizes = items.map(({ photo, size }) => photo && `${size}`);
  alike = items.filter((_, index) => sizes[index] && sizes.indexOf(sizes[index]) !== sizes.lastIndexOf(sizes[index]));
  $("choose-burst").hidden = !alike.length;
  $("merge").hidden = !item?.burst;
  $("merge").classList.toggle("merging", Boolean(item?.burst?.merging));
  if (item?.burst) setText($("merge"), item.burst.merging ? "Merging… press to cancel" : `Merge this burst of ${item.burst.ids.length} into one`);
  const awaited = items.find(({ id }) => id === merging)?.burst;
  if (!awaited || awaited.merging) return;
  merging = null;
  if (awaited.error) warn(`The burst was not merged: ${awaited.error}`);
  if (awaited.result) queueMicrotask(() => onChoice(awaited.result));
}

// `ids` are the photographs to merge, or null to give up the merging of this one's burst.
async function merge(id, ids) {
  if (!(await order(id, "merge", ids))) return;
  merging = id;
  onChoice(id);
}

const ticked = () => new FormData($("shots")).getAll("shot");
const showTicked = () => setEnabled($("merge-ticked"), ticked().length > 1);

function shotFor({ id, name }) {
  const shot = fromTemplate("shot");
  Object.assign(shot.querySelector("input"), { value: id, checked: (item.burst?.ids ?? [item.id]).includes(id) });
  shot.querySelector("img").src = `items/${id}/0/thumbnail`;
  setText(shot.querySelector("span"), name);
  return shot;
}

onPress("merge", () => merge(item.id, item.burst.merging ? null : item.burst.ids));
onPress("choose-burst", () => {
  $("shots").replaceChildren(...alike.map(shotFor));
  showTicked();
  $("burst").showModal();
});
$("shots").addEventListener("change", showTicked);
onPress("close-burst", () => $("burst").close());
onPress("merge-ticked", () => {
  $("burst").close();
  merge(ticked().includes(item.id) ? item.id : ticked()[0], ticked());
});
