// The tools, and the stroke that is being made.

import { $, clamp, onPress } from "./dom.js";
import { addStroke, eraseStroke, pathOf, pointAtStroke, strokes } from "./marks.js";
import { refillOf } from "./refill.js";
import { onLayOut, scale, setWipeAside, toPicture, toStage } from "./stage.js";

const LEAST_STEP = 1.5; // pixels of the screen between a stroke's points
const CLICK_REACH = 4; // and that the pointer may move in a click

let target = null; // the item and frame on show, and whether they can be painted on
let draft = null;
let onRelease = null; // what a click does in place of a stroke. The first finger of a pinch must not do it
let source = null; // the place that Clone copies from
let offset = null; // the way there from the brush, which the first stroke settles for those that follow
let cursor = null;
let onChange = () => {};

export const onTool = (listener) => (onChange = listener);
export const tool = () => document.body.dataset.tool;
export const isPainting = () => draft !== null;
export const needsSource = () => tool() === "clone" && source === null;

export function chooseTool(name) {
  dropStroke();
  document.body.dataset.tool = name;
  document.querySelector(`[name=tool][value=${name}]`).checked = true;
  setWipeAside(name !== "compare");
  onChange();
}

export function resizeBrush(factor = 1) {
  const size = $("brush-size").valueAsNumber;
  $("brush-size").value = size * factor + Math.sign(factor - 1);
  $("stage").style.setProperty("--size", `${$("brush-size").value}px`);
}

export function showCursor(point) {
  cursor = point;
  place($("cursor"), point);
  pointAtStroke(tool() === "erase" && point && toPicture(point));
  showSource();
}

const wayToSource = ({ points }) => offset ?? source.map((from, axis) => from - points[0][axis]);

function showSource() {
  const way = draft?.brush === "clone" ? wayToSource(draft) : offset;
  const copied = way && cursor ? toPicture(cursor).map((at, axis) => at + way[axis]) : source;
  place($("source"), tool() === "clone" && copied && toStage(copied));
}

function place(element, point) {
  element.hidden = !point;
  if (point) element.style.translate = `${point[0]}px ${point[1]}px`;
}

function pickSource(point) {
  [source, offset] = [point, null];
  onChange();
}

export function beginStroke(point, { altKey = false } = {}) {
  if (!target?.ready) return;
  const at = withinReach(toPicture(point));
  if (tool() === "erase") onRelease = () => eraseStroke(at);
  if (tool() === "clone" && (altKey || !source)) onRelease = () => pickSource(at);
  if (onRelease) return;
  const width = clamp(round($("brush-size").valueAsNumber / scale()), 1, Math.max(...target.item.size));
  draft = { frame: target.frame, brush: tool(), width, points: [] };
  extendStroke(point);
}

export function extendStroke(point, straight = false) {
  if (!draft) return;
  const at = withinReach(toPicture(point));
  if (straight) draft.points.splice(1);
  if (!draft.points.length || apart(at, draft.points.at(-1)) >= LEAST_STEP) draft.points.push(at);
  $("draft").replaceChildren(pathOf(draft));
}

export function dropStroke() {
  draft = onRelease = null;
  $("draft").replaceChildren();
}

// A click that is `joined` goes in a straight line from where the last stroke of its brush ended.
export function endStroke(joined = false) {
  const stroke = draft;
  onRelease?.();
  dropStroke();
  if (!stroke || !touches(stroke, target.item.size)) return;
  const last = strokes().at(-1);
  const isClick = stroke.points.every((at) => apart(at, stroke.points[0]) < CLICK_REACH);
  if (joined && isClick && last?.brush === stroke.brush && last.frame === stroke.frame) stroke.points = [last.points.at(-1), stroke.points[0]];
  if (stroke.brush === "clone") {
    offset = wayToSource(stroke);
    stroke.source = withinReach(stroke.points[0].map((at, axis) => at + offset[axis]));
  }
  addStroke(stroke);
}

export function showBrush(item, frame, ready) {
  if (item.id !== target?.item.id) source = offset = null;
  if (item.id !== target?.item.id || frame !== target.frame) dropStroke();
  target = { item, frame, ready };
  $("stage").setAttribute("aria-busy", !ready);
  $("stage").classList.toggle("picking", needsSource());
  $("again").hidden = !(tool() === "heal" && refillOf(strokes(), item, frame));
  $("new-source").hidden = tool() !== "clone" || !source;
  showSource();
}

const round = (value) => Math.round(10 * value) / 10;
const apart = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]) * scale();

function withinReach(point) {
  const reach = Math.max(...target.item.size);
  return point.map((at, axis) => round(clamp(at, -reach, target.item.size[axis] + reach)));
}

// Whether the box around a stroke meets the picture. A click beside the picture is no stroke.
function touches({ points, width }, size) {
  return size.every((side, axis) => points.some((at) => at[axis] > -width / 2) && points.some((at) => at[axis] < side + width / 2));
}

for (const input of document.getElementsByName("tool")) input.addEventListener("change", () => chooseTool(input.value));
$("brush-size").addEventListener("input", () => resizeBrush());
onPress("again", () => addStroke(refillOf(strokes(), target.item, target.frame)));
onPress("new-source", () => pickSource(null));
onLayOut(showSource);
resizeBrush();
