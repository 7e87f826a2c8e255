// Street names, set along straight stretches, clear of one another and of the routes drawn.
"use strict";

(() => {
  const CELL_PX = 10; // The cell of the grid that records occupied space: about a line of text.
  const REPEAT_PX = 360; // The least distance between two labels of one name.
  const TRY_EVERY_PX = 40;
  const MAX_BEND_PX = 5; // How far a street may stray from its straight label.
  const MIN_COVER = 0.6; // The share of a label that its way must span. OSM's ways are often short.
  const MIN_LABEL_PX = 20;

  const lengthOf = (path) =>
    path.reduce(
      (sum, [x, y], i) => (i ? sum + Math.hypot(x - path[i - 1][0], y - path[i - 1][1]) : 0),
      0,
    );

  /** The point `along` pixels down a path, and the path's direction there. */
  function pointAt(path, along) {
    for (let i = 1; ; i++) {
      const [[x0, y0], [x1, y1]] = [path[i - 1], path[i]];
      const length = Math.hypot(x1 - x0, y1 - y0) || 1e-9;
      if (along <= length || i === path.length - 1) {
        const [dx, dy] = [(x1 - x0) / length, (y1 - y0) / length];
        return { x: x0 + dx * along, y: y0 + dy * along, dx, dy };
      }
      along -= length;
    }
  }

  /** Points about `spacing` apart, centred on the path; none if it is under `shortest`. */
  function pointsAlong(path, spacing, shortest) {
    const total = lengthOf(path);
    if (total < shortest) return [];
    const length = Math.ceil(total / spacing);
    return Array.from({ length }, (_, i) => pointAt(path, ((i + 0.5) * total) / length));
  }

  const cell = (x, y) => Math.floor(x / CELL_PX) * 65536 + Math.floor(y / CELL_PX);

  /** The grid cells under a segment, and `margin` more on every side. */
  function cellsUnder([x0, y0], [x1, y1], margin) {
    const steps = Math.ceil(Math.hypot(x1 - x0, y1 - y0) / CELL_PX) || 1;
    const cells = [];
    for (let i = 0; i <= steps; i++) {
      const [x, y] = [x0 + ((x1 - x0) * i) / steps, y0 + ((y1 - y0) * i) / steps];
      for (let dx = -margin; dx <= margin; dx++) {
        for (let dy = -margin; dy <= margin; dy++)
          cells.push(cell(x + dx * CELL_PX, y + dy * CELL_PX));
      }
    }
    return cells;
  }

  /** Positions for a label on straight enough parts of a path, from its middle outward. */
  function* candidates(path, total, width, bounds) {
    const half = Math.min(width, total) / 2;
    for (let shift = 0; shift <= total / 2 - half; shift += TRY_EVERY_PX) {
      for (const along of shift ? [total / 2 - shift, total / 2 + shift] : [total / 2]) {
        const middle = pointAt(path, along);
        if (!bounds.contains([middle.x, middle.y])) continue;
        const [a, b] = [pointAt(path, along - half), pointAt(path, along + half)];
        const [x, y] = [(a.x + b.x) / 2, (a.y + b.y) / 2];
        if (Math.hypot(middle.x - x, middle.y - y) > MAX_BEND_PX) continue;
        const angle = Math.atan((b.y - a.y) / (b.x - a.x)) || 0;
        const [dx, dy] = [(Math.cos(angle) * width) / 2, (Math.sin(angle) * width) / 2];
        yield {
          x,
          y,
          angle,
          ends: [
            [x - dx, y - dy],
            [x + dx, y + dy],
          ],
        };
      }
    }
  }

  function write(context, name, { x, y, angle }) {
    context.save();
    context.translate(x, y);
    context.rotate(angle);
    context.strokeText(name, 0, 0);
    context.fillText(name, 0, 0);
    context.restore();
  }

  /** Name the streets ({ name, path }, the most important first) that have room. */
  function drawNames(context, streets, obstacles, { zoom, bounds, halo }) {
    Object.assign(context, {
      font: `${zoom >= 17 ? 12 : 10.5}px ${getComputedStyle(context.canvas).fontFamily}`,
      textAlign: "center",
      textBaseline: "middle",
      fillStyle: "#69727d",
      strokeStyle: halo,
      lineWidth: 3,
    });
    const taken = new Set();
    const take = (from, to, margin) => cellsUnder(from, to, margin).forEach((at) => taken.add(at));
    for (const path of obstacles) {
      for (let i = 1; i < path.length; i++) {
        if (bounds.intersects(L.bounds(path[i - 1], path[i]))) take(path[i - 1], path[i], 1);
      }
    }
    const labels = new Map();
    for (const { name, path } of streets) {
      const total = lengthOf(path);
      if (total < MIN_LABEL_PX) continue;
      if (!labels.has(name)) labels.set(name, { width: context.measureText(name).width, at: [] });
      const { width, at } = labels.get(name);
      if (total < width * MIN_COVER) continue;
      for (const place of candidates(path, total, width, bounds)) {
        if (at.some(({ x, y }) => Math.hypot(x - place.x, y - place.y) < REPEAT_PX)) continue;
        if (cellsUnder(...place.ends, 0).some((under) => taken.has(under))) continue;
        write(context, name, place);
        take(...place.ends, 2);
        at.push(place);
      }
    }
  }

  Object.assign(cityroute, { drawNames, pointsAlong });
})();
