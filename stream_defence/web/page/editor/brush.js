// The two brushes: the stroke that is being made, and those that have been. Strokes are in the picture's pixels.

import { $, clamp, setText } from "./dom.js";
import { order } from "./link.js";
import { scale, toPicture } from "./stage.js";

const LEAST_STEP = 1.5; // pixels of the screen between a stroke's points

let target = null; // the item and frame on show, and whether they can be painted on
let stored = { strokes: [] }; // the item's marks, as the server has them
let asked = null;
let unsent = [];
let draft = null;
let drawn = [];
let onChange = () => {};

export const onStrokes = (listener) => (onChange = listener);
export const tool = () => document.body.dataset.tool;
export const isPainting = () => draft !== null;
export const hasUnsent = () => unsent.some((entry) => !entry.sent);
export const strokes = () => [...stored.strokes, ...unsent.filter((entry) => entry.id === target?.item.id).map((entry) => entry.stroke)];

export function chooseTool(name) {
  dropStroke();
  document.body.dataset.tool = name;
  document.querySelector(`[name=tool][value=${name}]`).checked = true;
  onChange();
}

export function resizeBrush(factor = 1) {
  const size = $("brush-size").valueAsNumber;
  $("brush-size").value = size * factor + Math.sign(factor - 1);
  $("cursor").style.setProperty("--size", `${$("brush-size").value}px`);
}

export function showCursor(point) {
  $("cursor").hidden = !point;
  if (point) $("cursor").style.translate = `${point[0]}px ${point[1]}px`;
}

export function beginStroke(point) {
  if (!target?.ready) return;
  const width = clamp(round($("brush-size").valueAsNumber / scale()), 1, Math.max(...target.item.size));
  draft = { frame: target.frame, brush: tool(), width, points: [] };
  extendStroke(point);
}

export function extendStroke(point) {
  if (!draft) return;
  const { size } = target.item;
  const reach = Math.max(...size);
  const [x, y] = toPicture(point).map((at, axis) => round(clamp(at, -reach, size[axis] + reach)));
  const last = draft.points.at(-1);
  if (last && Math.hypot(x - last[0], y - last[1]) * scale() < LEAST_STEP) return;
  draft.points.push([x, y]);
  $("draft").replaceChildren(pathOf(draft));
}

export function dropStroke() {
  draft = null;
  $("draft").replaceChildren();
}

export async function endStroke() {
  if (!draft) return;
  const entry = { id: target.item.id, stroke: draft };
  dropStroke();
  if (!touches(entry.stroke, target.item.size)) return;
  unsent.push(entry);
  onChange();
  entry.sent = await order(entry.id, "stroke", entry.stroke);
  if (entry.sent) await loadStrokes(entry.id);
  unsent = unsent.filter((other) => other !== entry);
  asked = null; // an undo may have brought the old key back meanwhile, and what was loaded is not of that
  setText($("spoken"), entry.sent ? `Stroke ${stored.strokes.length} kept` : "");
  onChange();
}

export function showStrokes(item, frame, ready) {
  if (item.id !== target?.item.id) stored = { strokes: [] };
  if (item.id !== target?.item.id || frame !== target.frame) dropStroke();
  target = { item, frame, ready };
  $("stage").setAttribute("aria-busy", !ready);
  if (asked !== `${item.id} ${item.key}` && !unsent.length) {
    asked = `${item.id} ${item.key}`;
    loadStrokes(item.id).then(onChange);
  }
  const here = strokes().filter((stroke) => stroke.frame === frame);
  if (here.length === drawn.length && here.every((stroke, index) => stroke === drawn[index])) return;
  drawn = here;
  $("marks").replaceChildren(...here.map(pathOf));
}

let loads = 0;

async function loadStrokes(id) {
  const load = (loads += 1);
  const marks = await fetch(`items/${id}/marks`).then((answer) => answer.json()).catch(() => null);
  if (marks && load === loads && id === target.item.id) stored = marks;
}

const round = (value) => Math.round(10 * value) / 10;

// Whether the box around a stroke meets the picture. A click beside the picture is no stroke.
function touches({ points, width }, size) {
  return size.every((side, axis) => points.some((at) => at[axis] > -width / 2) && points.some((at) => at[axis] < side + width / 2));
}

function pathOf({ brush, width, points }) {
  const path = document.createElementNS($("marks").namespaceURI, "path");
  path.setAttribute("class", brush);
  path.setAttribute("stroke-width", width);
  path.setAttribute("d", `M${points[0]}L${points.join(" ")}`);
  return path;
}

for (const input of document.getElementsByName("tool")) input.addEventListener("change", () => chooseTool(input.value));
$("brush-size").addEventListener("input", () => resizeBrush());
resizeBrush();
