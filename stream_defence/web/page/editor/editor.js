// Draws the page from the server's state and from what this tab has chosen to look at.

import "./gestures.js";
import { chooseTool, hasUnsent, onStrokes, resizeBrush, showStrokes, strokes, tool } from "./brush.js";
import { $, onPress, setEnabled, setText } from "./dom.js";
import { isUploading, onChoose, showFiles } from "./files.js";
import { follow, isIdle, order } from "./link.js";
import { clearPictures, isShowing, onPicture, showPictures, viewOnShow } from "./pictures.js";
import { showSaving } from "./saving.js";
import { setPictureSize } from "./stage.js";
import { showStatus } from "./status.js";
import { frameOf, isAwaited, isScrubbing, onSeek, showTimeline } from "./timeline.js";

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
  showSaving(state, item);
  setText($("folder"), state.folder);
  if (item) drawItem();
  else showTimeline(null);
}

function turnTo(next) {
  const changed = next?.id !== item?.id;
  item = next;
  if (!changed) return;
  document.body.classList.toggle("empty", !item);
  setText($("name"), item?.name ?? "");
  setText($("size"), item?.size.join(" × ") ?? "");
  clearPictures();
  if (item) setPictureSize(item.size);
}

function drawItem() {
  const frame = frameOf(item);
  const awaited = isAwaited(item);
  const moving = isScrubbing() || awaited;
  const view = state.view?.item === item.id && state.view.frame === frame ? state.view : null;
  if (!moving) lookAt(frame, view);
  showPictures(item, frame, moving ? null : view, moving);
  showStrokes(item, frame, !moving && isShowing(item, frame));
  showTimeline(item, strokes(), view?.seconds);
  const shown = hasUnsent() ? null : viewOnShow(item);
  showStatus(item, { view, shown, tool: tool(), awaited, elsewhere: strokes().some((stroke) => stroke.frame !== frame) });
  setEnabled($("undo"), item.can_undo || hasUnsent());
  setEnabled($("redo"), item.can_redo);
  setEnabled($("clear"), strokes().length > 0);
  if (isIdle()) $("assume").checked = item.assume_fence;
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

const SHORTCUTS = { c: () => chooseTool("compare"), f: () => chooseTool("fence"), l: () => chooseTool("keep"), "[": () => resizeBrush(1 / BRUSH_STEP), "]": () => resizeBrush(BRUSH_STEP) };
const BUTTON_KEYS = { "+": "zoom-in", "=": "zoom-in", "-": "zoom-out", 0: "zoom-fit", 1: "zoom-full", ",": "back", ".": "step", "?": "help" };

addEventListener("keydown", (event) => {
  if (!item || $("guide").open) return;
  const key = event.key.toLowerCase();
  const command = (event.ctrlKey || event.metaKey) && !event.altKey; // AltGr, which types [ and ], comes as both
  const button = command ? { z: event.shiftKey ? "redo" : "undo", y: "redo", s: "save" }[key] : BUTTON_KEYS[key];
  if (button) $(button).click();
  else if (!command && Object.hasOwn(SHORTCUTS, key)) SHORTCUTS[key]();
  else return;
  event.preventDefault();
});

for (const action of ["undo", "redo", "clear"]) onPress(action, () => order(item.id, action));
onPress("help", () => $("guide").showModal());
$("assume").addEventListener("change", () => order(item.id, "assume", $("assume").checked).then(draw));
for (const type of ["focus", "pointerdown"]) addEventListener(type, lookAgain);
addEventListener("beforeunload", (event) => (hasUnsent() || isUploading()) && event.preventDefault());

onChoose((id) => {
  chosenId = id;
  history.replaceState(null, "", `#${id}`);
  draw();
});
for (const listen of [onPicture, onSeek, onStrokes]) listen(draw);
follow((news) => {
  state = news;
  draw();
});
