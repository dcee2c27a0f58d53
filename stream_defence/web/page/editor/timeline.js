// Which frame of a clip is on show. Frames are numbered from 0, as in a file of marks.

import { $, clamp, onPress, setEnabled, setText } from "./dom.js";

const REST_MS = 150; // while the slider moves faster than this, small pictures stand in for the frames

const wanted = new Map(); // for each item
let item = null;
let resting = null;
let pins = "";
let onChange = () => {};

export const onSeek = (listener) => (onChange = listener);
export const isScrubbing = () => resting !== null;

const wantedOf = ({ id, frames }) => clamp(wanted.get(id) ?? 0, 0, frames - 1);

// One that has not been counted yet is waited for.
export const isAwaited = (of) => wantedOf(of) >= of.counted;
export const frameOf = (of) => Math.min(wantedOf(of), of.counted - 1);

function seek(frame) {
  wanted.set(item.id, frame);
  onChange();
}

export function showTimeline(shown, strokes, seconds) {
  item = shown;
  $("transport").hidden = !item || item.frames < 2;
  if ($("transport").hidden) return;
  const [frame, last] = [wantedOf(item), item.frames - 1];
  Object.assign($("seek"), { max: last, value: frame });
  setEnabled($("back"), frame > 0);
  setEnabled($("step"), frame < last);
  setText($("frame"), `${frame} / ${last}`);
  if (seconds !== undefined) setText($("clock"), `${Math.floor(seconds / 60)}:${(Math.floor(10 * (seconds % 60)) / 10).toFixed(1).padStart(4, "0")}`);
  const marked = [...new Set(strokes.map((stroke) => stroke.frame))].sort((a, b) => a - b);
  if (pins === `${last} ${marked}`) return;
  pins = `${last} ${marked}`;
  $("marked").replaceChildren(...marked.map((at) => pinAt(at, last)));
}

function pinAt(frame, last) {
  const pin = Object.assign(document.createElement("button"), { type: "button", title: `Go to the strokes on frame ${frame}` });
  pin.style.left = `${(100 * frame) / last}%`;
  pin.addEventListener("click", () => seek(frame));
  return pin;
}

$("seek").addEventListener("input", () => {
  clearTimeout(resting);
  resting = setTimeout(() => {
    resting = null;
    onChange();
  }, REST_MS);
  seek($("seek").valueAsNumber);
});
onPress("back", () => item && seek(wantedOf(item) - 1));
onPress("step", () => item && seek(wantedOf(item) + 1));
