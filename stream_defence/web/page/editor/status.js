// Says what was found, what to try next, and how good the view on show is.

import { $, percent, setText } from "./dom.js";

const BRUSH_ADVICE = {
  fence: "Paint along one wire that is still there. Those like it mostly go too.",
  keep: "Paint over anything that should have stayed as it was.",
};

function findingOf(item, shown, error, awaited) {
  if (error) return ["bad", "This cannot be shown", error];
  if (awaited) return ["idle", "Reading the clip", `${percent(item.counted / item.frames)} so far. Your frame is shown when it is reached.`];
  if (!shown) return ["idle", "Working on it", ""];
  if (shown.found) return ["good", "Fence removed", "Is some left? Choose Fence, and paint along one wire."];
  if (item.assume_fence) return ["act", "No fence found", "Choose Fence, and paint along one wire."];
  return ["act", "No fence found", "If there is one, turn on “There is a fence”, or paint along a wire."];
}

function qualityOf(item, shown, view, elsewhere) {
  if (!shown || view?.error) return "";
  if (shown.quality === "exact") return "As it will be saved";
  const progress = !item.photo && view?.progress ? ` ${percent(view.progress)}` : "";
  if (shown.quality === "near") return `Full size; going through the whole clip…${progress}`;
  return `Quick view; ${elsewhere ? "following strokes from other frames" : "full quality is coming"}…${progress}`;
}

// `view` is what the server has, and `shown` what the stage has. `elsewhere` says that other frames have strokes.
export function showStatus(item, { view, shown, tool, awaited, elsewhere }) {
  const [tone, finding, advice] = findingOf(item, shown, view?.error, awaited);
  $("hint").dataset.tone = tone;
  $("hint").dataset.quality = shown?.quality ?? "";
  setText($("finding"), finding);
  setText($("advice"), view?.error || awaited ? advice : (BRUSH_ADVICE[tool] ?? advice));
  setText($("quality"), awaited ? "" : qualityOf(item, shown, view, elsewhere));
  showNotices([...new Set([...item.notices, ...(item.save?.notices ?? [])])]);
}

function showNotices(notices) {
  $("notices").hidden = !notices.length;
  if ($("notices").textContent === notices.join("")) return;
  $("notices").replaceChildren(...notices.map((textContent) => Object.assign(document.createElement("li"), { textContent })));
}
