// Moving markers apart, so that none hides another.

const ROUNDS = 120;
const MOST = 4000; // more markers than this are dots, which zooming parts
const GOLDEN_ANGLE = 2.39996;

/** Pixel positions near `points` that are at least `apart` from each other, as far as room allows. */
export function spreadOut(points, apart) {
  const moved = points.map((point) => [...point]);
  for (let round = 0; round < ROUNDS && points.length <= MOST; round++) {
    const cells = new Map();
    let touching = false;
    moved.forEach((point, i) => {
      const [column, row] = point.map((value) => Math.floor(value / apart));
      for (let around = 0; around < 9; around++) {
        const others = cells.get((column + (around % 3) - 1) * 1e7 + row + Math.floor(around / 3) - 1);
        for (const other of others ?? []) touching = push(point, other, apart, i) || touching;
      }
      const cell = column * 1e7 + row;
      cells.has(cell) ? cells.get(cell).push(point) : cells.set(cell, [point]);
    });
    if (!touching) break;
  }
  return moved;
}

/** Parts two points that are too close. Those at one spot leave it in a direction of their own. */
function push(one, other, apart, turn) {
  const by = [one[0] - other[0], one[1] - other[1]];
  const distance = Math.hypot(...by);
  if (distance >= apart) return false;
  const angle = distance > 1e-6 ? Math.atan2(by[1], by[0]) : turn * GOLDEN_ANGLE;
  const step = (1.03 * apart - distance) / 2;
  [Math.cos(angle), Math.sin(angle)].forEach((share, k) => {
    one[k] += share * step;
    other[k] -= share * step;
  });
  return true;
}
