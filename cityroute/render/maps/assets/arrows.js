// The shape of a movement's arrow. Points are L.Points, in metres east and south of the junction.
"use strict";

(() => {
  const METRES_PER_DEGREE = 111195;
  const STRAIGHTEN_M = 0.5; // Kinks smaller than this are noise in the mapping.
  const CORNER_M = 4; // How far before a corner the arrow starts to bend.
  const CURVE_STEPS = 8;
  const REVERSAL = -0.8; // The cosine beyond which a corner is drawn as a hairpin: about 145°.

  /** Conversions between [lat, lon] and metres from `centre`. */
  function localPlane([lat0, lon0]) {
    const east = METRES_PER_DEGREE * Math.cos((lat0 * Math.PI) / 180);
    return {
      toMetres: ([lat, lon]) => L.point((lon - lon0) * east, (lat0 - lat) * METRES_PER_DEGREE),
      toDegrees: ({ x, y }) => [lat0 - y / METRES_PER_DEGREE, lon0 + x / east],
    };
  }

  const heading = (from, to) => to.subtract(from).divideBy(from.distanceTo(to) || 1);
  const rightOf = ({ x, y }) => L.point(-y, x);
  const moved = (point, direction, metres) => point.add(direction.multiplyBy(metres));
  const between = (from, to, share) => moved(from, to.subtract(from), share);

  /** The path offset sideways, with mitred corners, and a hairpin where it doubles back. */
  function shiftedRight(path, metres) {
    return path.flatMap((point, i) => {
      const before = i ? heading(path[i - 1], point) : heading(point, path[1]);
      const after = i < path.length - 1 ? heading(point, path[i + 1]) : before;
      const cosine = before.x * after.x + before.y * after.y;
      if (cosine > REVERSAL)
        return [moved(point, rightOf(before.add(after)), metres / (1 + cosine))];
      // Short of the node, where the other movements cross.
      const turn = moved(point, before, -Math.min(CORNER_M, point.distanceTo(path[i - 1]) / 2));
      return [moved(turn, rightOf(before), metres), moved(turn, rightOf(after), metres)];
    });
  }

  /** The path with each corner replaced by a quadratic Bézier curve. */
  function rounded(path) {
    return path.flatMap((point, i) => {
      if (i === 0 || i === path.length - 1) return [point];
      const [start, end] = [path[i - 1], path[i + 1]].map((other) =>
        between(point, other, Math.min(0.5, CORNER_M / point.distanceTo(other))),
      );
      return Array.from({ length: CURVE_STEPS + 1 }, (_, step) => {
        const share = step / CURVE_STEPS;
        return between(between(start, point, share), between(point, end, share), share);
      });
    });
  }

  /** The path with `metres` taken off its end, but never half of it. */
  function shortened(path, metres) {
    const lengths = path.slice(1).map((point, i) => point.distanceTo(path[i]));
    let cut = Math.min(metres, lengths.reduce((sum, length) => sum + length) * 0.45);
    let last = lengths.length;
    while (cut >= lengths[last - 1]) cut -= lengths[--last];
    return [...path.slice(0, last), between(path[last], path[last - 1], cut / lengths[last - 1])];
  }

  /** A smooth line along `path`, `aside` metres to its right and ending `short` metres early. */
  function arrowLine(path, aside, short) {
    const distinct = path.filter((point, i) => !i || point.distanceTo(path[i - 1]) > 0);
    if (distinct.length < 2) return [path[0], path[0]];
    return rounded(
      shiftedRight(L.LineUtil.simplify(shortened(distinct, short), STRAIGHTEN_M), aside),
    );
  }

  /** The triangle, `size` metres long, that points on from the end of a line. */
  function arrowHead(line, size) {
    const [before, end] = line.slice(-2);
    const on = heading(before, end);
    return [
      moved(end, rightOf(on), size * 0.4),
      moved(end, on, size),
      moved(end, rightOf(on), -size * 0.4),
    ];
  }

  Object.assign(cityroute, { localPlane, arrowLine, arrowHead });
})();
