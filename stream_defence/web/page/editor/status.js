// Says what was found, what to try next, and how good the view on show is.

import { $, percent, setText } from "./dom.js";

const BRUSH_ADVICE = {
  fence: "Paint along one wire that is still there. Those like it mostly go too. Shift draws a straight line.",
  heal: "Paint over a speck, a sign or a shadow. Nothing else changes. Shift draws a straight line.",
  source: "First click the place to copy from.",
  clone: "Now paint where the copy should go. Alt-click picks another place.",
  keep: "Paint over anything that should have stayed as it was.",
  erase: "Click a stroke to delete it.",
  unmarked: "There is no stroke here to delete. To remove something from the picture, choose Heal.",
};

const framesOf = (reel, kind) => (reel?.troubles ?? []).reduce((sum, [trouble, first, last]) => sum + (trouble === kind) * (last + 1 - first), 0);

function findingOf(item, shown, view, awaited) {
  if (view?.error) return ["bad", "This cannot be shown", view.error];
  if (awaited) return ["idle", "Reading the clip", `${percent(item.counted / item.frames)} so far. Your frame is shown when it is reached.`];
  if (!shown) return ["idle", "Working on it", ""];
  const { found, guessed, places, much_guessed: much } = shown.finding;
  if (!found && item.merged_from) return ["good", `Merged from ${item.merged_from} photographs`, "Paint any wire that is left with Fence, and any speck with Heal."];
  if (!found) return ["act", "No fence found", item.assume_fence ? "Choose Fence, and paint along one wire." : "If there is one, turn on “There is a fence”, or paint along a wire."];
  const stayed = framesOf(view?.reel, "stayed");
  const removed = `Fence removed, ${guessed < 0.005 ? "under 1%" : percent(guessed)} guessed`;
  if (stayed) return ["act", removed, `No fence was found in ${stayed} of ${view.reel.count} frames, which are red on the timeline.`];
  if (places.length) return ["act", removed, "Some guesses are wide. Check those places, and Heal or Clone any that show."];
  if (much) return ["act", removed, "That is much of the picture, so look it over at 100%."];
  return ["good", removed, "No guess is wide. Paint any wire that is left with Fence, and any speck with Heal."];
}

function qualityOf(item, shown, view, elsewhere) {
  if (!shown || view?.error) return "";
  if (shown.quality === "exact") return "As it will be saved";
  const { first, last } = item.export;
  if (shown.frame < first || shown.frame > (last ?? Infinity)) return "Outside the in and out points";
  const done = view?.reel && !view.reel.name ? ` ${percent(Math.min(1, view.reel.count / (shown.frame + 1 - view.reel.first)))}` : "";
  if (shown.quality === "near") return `Full size; going through the whole clip…${done}`;
  return `Quick view; ${elsewhere ? "following strokes from other frames" : "full quality is coming"}…${done}`;
}

// `view` is what the server has, and `shown` what the stage has. `elsewhere` says that other frames have strokes.
export function showStatus(item, { view, shown, tool, awaited, elsewhere }) {
  const [tone, finding, advice] = findingOf(item, shown, view, awaited);
  $("hint").dataset.tone = tone;
  $("hint").dataset.quality = shown?.quality ?? "";
  setText($("finding"), finding);
  setText($("advice"), view?.error || awaited ? advice : (BRUSH_ADVICE[tool] ?? advice));
  setText($("quality"), awaited ? "" : qualityOf(item, shown, view, elsewhere));
  // The switch is offered only where it would do something, or has.
  if (shown || item.assume_fence) $("assuming").hidden = !item.assume_fence && (shown.finding.found || item.merged_from > 0) && !framesOf(view?.reel, "stayed");
  showNotices([...new Set([...item.notices, ...(item.save?.notices ?? [])])]);
}

function showNotices(notices) {
  $("notices").hidden = !notices.length;
  if ($("notices").textContent === notices.join("")) return;
  $("notices").replaceChildren(...notices.map((textContent) => Object.assign(document.createElement("li"), { textContent })));
}
