// Saving one file or all, and the command that would do the same.

import { $, onPress, percent, setText } from "./dom.js";
import { order } from "./link.js";

const COPIED_MS = 1500;

let items = [];
let item = null;
let folder = "";

const isPending = ({ save }) => save?.stage === "waiting" || save?.stage === "saving";

function outcomeOf({ save, photo }) {
  switch (save?.stage) {
    case "waiting":
      return "Waiting for its turn";
    case "saving":
      return photo || save.progress ? "Saving at full size" : "Reading ahead";
    case "saved":
      return save.current ? `Saved as ${save.name} in ${folder}` : "Changed since it was saved";
    case "failed":
      return `Not saved: ${save.error}`;
    case "cancelled":
      return "Cancelled: nothing was saved";
    default:
      return "";
  }
}

export function showSaving(state, chosen) {
  [items, folder, item] = [state.items, state.folder, chosen];
  const pending = items.filter(isPending).length;
  $("save-all").hidden = items.length < 2;
  setText($("save-all"), pending > 1 ? "Cancel all" : "Save all");
  if (!item) return;
  const { save } = item;
  $("saving").dataset.stage = save?.stage ?? "";
  setText($("outcome"), outcomeOf(item));
  $("outcome").title = outcomeOf(item);
  $("progress").hidden = $("cancel").hidden = !isPending(item);
  if (save?.progress) Object.assign($("progress"), { value: save.progress, title: percent(save.progress) });
  else $("progress").removeAttribute("value");
  $("download").hidden = !(save?.stage === "saved" && save.current);
  $("download").href = `items/${item.id}/saved`;
  $("save").hidden = isPending(item);
  $("save").classList.toggle("plain", !$("download").hidden);
  if (document.activeElement.hidden) $(isPending(item) ? "cancel" : "save").focus();
  setText($("command"), item.command);
  setText($("command-label"), item.dropped ? "The same from a terminal, in the file’s folder" : "The same from a terminal");
}

onPress("save", () => item && order(item.id, "save"));
onPress("cancel", () => order(item.id, "cancel"));
onPress("save-all", () => {
  const pending = items.filter(isPending);
  if (pending.length > 1) for (const { id } of pending.reverse()) order(id, "cancel");
  else for (const { id } of items) order(id, "save");
});

// A page that is not on this machine, nor encrypted, has no clipboard to write to.
onPress("copy", async () => {
  getSelection().selectAllChildren($("command"));
  const copied = await navigator.clipboard?.writeText(item.command).then(() => true, () => false);
  setText($("copy"), copied || document.execCommand("copy") ? "Copied" : "Selected");
  setTimeout(() => setText($("copy"), "Copy"), COPIED_MS);
});
