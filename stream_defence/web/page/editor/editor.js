// Draws the page from the server's state and from what this tab has chosen to look at.

import "./gestures.js";
import { chooseTool, needsSource, onTool, resizeBrush, showBrush, tool } from "./brush.js";
import { onMerge, showBurst } from "./burst.js";
import { $, onPress, setEnabled, setText } from "./dom.js";
import { onExport, showExport } from "./export.js";
import { isUploading, onChoose, showFiles } from "./files.js";
import { follow, isIdle, order } from "./link.js";
import { hasUnsent, onStrokes, showStrokes, strokes } from "./marks.js";
import { clearPictures, holdOriginal, isShowing, onPicture, showPictures, viewOnShow } from "./pictures.js";
import { showPlaces } from "./places.js";
import { isPlaying, onPlay, pause, showPlayer } from "./player.js";
import { showSaving } from "./saving.js";
import { setPictureSize } from "./stage.js";
import { showStatus } from "./status.js";
import { frameOf, isAwaited, isScrubbing, onSeek, showPosition, showTimeline } from "./timeline.js";

const BRUSH_STEP = 1.25;

let state = null;
let chosenId = location.hash.slice(1);
let item = null;
let asked = null; // the frame that the server was last asked to look at
let asking = false;

function draw() {
  if (!state) return;
  turnTo(state.items.find(({ id }) => id === chosenId) ?? state.items[0] ?? null);
  showFiles(state, item);
  showBurst(state, item);
  showSaving(state, item);
  for (const id of ["folder", "export-folder"]) setText($(id), state.folder);
  if (item) drawItem();
  else for (const show of [showTimeline, showPlayer]) show(null);
  showExport(item, strokes());
}

function turnTo(next) {
  const changed = next?.id !== item?.id;
  item = next;
  if (!changed) return;
  document.body.classList.toggle("empty", !item);
  setText($("name"), item?.name ?? "");
  setText($("size"), item?.size.join(" × ") ?? "");
  $("assuming").hidden = true;
  clearPictures();
  if (item) setPictureSize(item.size);
}

function drawItem() {
  const own = state.view?.item === item.id ? state.view : null;
  showPlayer(item, frameOf(item), own);
  const frame = isPlaying() && own ? own.frame : frameOf(item); // the still picture waits while it plays
  const awaited = isAwaited(item);
  const moving = isScrubbing() || awaited;
  const view = own?.frame === frame ? own : null;
  if (!moving) lookAt(frame, view);
  showPictures(item, frame, moving ? null : view, moving);
  const shown = hasUnsent() ? null : viewOnShow(item);
  showStrokes(item, frame, shown !== null);
  showBrush(item, frame, !moving && isShowing(item, frame));
  showPlaces(item, frame, shown?.finding.places);
  showTimeline(item, strokes(), isPlaying() ? undefined : view?.seconds, own?.reel);
  showStatus(item, { view, shown, tool: stepOf(frame), awaited, elsewhere: strokes().some((stroke) => stroke.frame !== frame) });
  setEnabled($("undo"), item.can_undo || hasUnsent());
  setEnabled($("redo"), item.can_redo);
  setEnabled($("clear"), strokes().length > 0);
  if (isIdle()) $("assume").checked = item.assume_fence;
}

// The tool, or the step that it is at.
function stepOf(frame) {
  if (needsSource()) return "source";
  return tool() === "erase" && !strokes().some((stroke) => stroke.frame === frame) ? "unmarked" : tool();
}

// The server follows one frame. Another tab may take it away, and this one takes it back when it is used.
async function lookAt(frame, view) {
  const place = `${item.id} ${frame}`;
  if (view) asked = place;
  if (view || asking || (asked === place && state.view)) return;
  [asked, asking] = [place, true];
  const done = await order(item.id, "look", frame);
  asking = false;
  if (done) draw();
}

function lookAgain() {
  asked = null;
  draw();
}

const TOOL_KEYS = { c: "compare", f: "fence", h: "heal", s: "clone", l: "keep", e: "erase" };
const SIZE_KEYS = { "[": 1 / BRUSH_STEP, "]": BRUSH_STEP };
const ORIGINAL_KEYS = ["b", "\\"];
const BUTTON_KEYS = {
  ...{ "+": "zoom-in", "=": "zoom-in", "-": "zoom-out", 0: "zoom-fit", 1: "zoom-full", "?": "help" },
  ...{ r: "again", m: "show-changes", n: "next-place", ",": "back", ".": "step", p: "play", i: "mark-in", o: "mark-out" },
};

addEventListener("keydown", (event) => {
  if (!item || document.querySelector("dialog[open]")) return;
  const key = event.key.toLowerCase();
  const command = (event.ctrlKey || event.metaKey) && !event.altKey; // AltGr, which types [ and ], comes as both
  const button = command ? { z: event.shiftKey ? "redo" : "undo", y: "redo", s: "save", e: "open-export" }[key] : BUTTON_KEYS[key];
  if (button) $(button).closest("[hidden]") || $(button).click();
  else if (command) return;
  else if (TOOL_KEYS[key]) chooseTool(TOOL_KEYS[key]);
  else if (SIZE_KEYS[key]) resizeBrush(SIZE_KEYS[key]);
  else if (ORIGINAL_KEYS.includes(key)) holdOriginal(true);
  else return;
  event.preventDefault();
});
addEventListener("keyup", ({ key }) => ORIGINAL_KEYS.includes(key.toLowerCase()) && holdOriginal(false));
addEventListener("blur", () => holdOriginal(false));

for (const action of ["undo", "redo", "clear"]) onPress(action, () => order(item.id, action));
onPress("help", () => $("guide").showModal());
$("assume").addEventListener("change", () => order(item.id, "assume", $("assume").checked).then(draw));
for (const type of ["focus", "pointerdown"]) addEventListener(type, lookAgain);
addEventListener("beforeunload", (event) => (hasUnsent() || isUploading()) && event.preventDefault());

function choose(id) {
  chosenId = id;
  history.replaceState(null, "", `#${id}`);
  draw();
}

for (const listen of [onChoose, onMerge]) listen(choose);
onPlay((frame, seconds) => (frame === undefined ? draw() : showPosition(frame, seconds)));
$("tools").addEventListener("change", pause);
for (const listen of [onExport, onPicture, onSeek, onStrokes, onTool]) listen(draw);
follow((news) => {
  state = news;
  draw();
});
