// Another fill for the last Heal stroke. In a clip that is a Clone stroke from beside it, since pieces that were
// chosen anew in each frame would flicker.

const WAYS = 8;
const CLEARANCE = 1.3; // widths of the brush between a stroke and its source, which leaves room for both soft edges

// Returns the stroke that gives the next fill, or null if the last stroke is neither Heal nor such a fill.
export function refillOf(strokes, item, frame) {
  const last = strokes.at(-1);
  if (last?.frame !== frame) return null;
  if (item.photo) return last.brush === "heal" ? { ...last } : null;
  const start = strokes.findLastIndex(({ brush, points }) => brush !== "clone" || `${points}` !== `${last.points}`);
  const heal = strokes[start];
  if (heal?.brush !== "heal" || `${heal.points}` !== `${last.points}`) return null;
  const sources = sourcesBeside(heal, item.size);
  return sources.length ? { ...heal, brush: "clone", source: sources[(strokes.length - 1 - start) % sources.length] } : null;
}

// Those that begin inside the picture, and the nearest first.
function sourcesBeside({ points, width }, size) {
  const ways = Array.from({ length: WAYS }, (_, turn) => {
    const way = [Math.cos, Math.sin].map((part) => part((2 * Math.PI * turn) / WAYS));
    const along = points.map(([x, y]) => x * way[0] + y * way[1]);
    const distance = Math.round(Math.max(...along) - Math.min(...along) + CLEARANCE * width);
    return { distance, source: points[0].map((at, axis) => Math.round(at + distance * way[axis])) };
  });
  return ways
    .sort((one, other) => one.distance - other.distance)
    .map(({ source }) => source)
    .filter((source) => source.every((at, axis) => at >= 0 && at <= size[axis]));
}
