// Markers at costly and illegal turns. The costliest in view get a label, the others a dot.
"use strict";

(() => {
  const { el, icon, marker, fixed, duration, KINDS, controlName, tr } = cityroute;
  const AREA_PER_LABEL_PX = 60000; // About a dozen labels on a laptop, three on a phone.
  const WAIT_LABEL_COST = 4; // Signal waits are all alike, so each uses up this many of the labels.
  const DOT_SPACING_PX = 16;
  const LABEL = { height: 22, gap: 6, width: 62, bannedWidth: 72 };
  const CORNERS = { ne: [1, -1], nw: [-1, -1], se: [1, 1], sw: [-1, 1] };
  const Z = { dot: 0, label: 500, illegal: 2000 }; // Z-index offsets. The stops have 1000.
  const STOP_RADIUS_PX = 16;
  // An illegal turn `within` so many pixels of a stop is drawn as a ring, which the stop cannot hide.
  const RING = { within: 22, gap: 17 };
  const BUTTONS = { width: 46, height: 122 }; // The zoom and the layer switch, at the top right.
  const SCALE = [120, 42]; // The size of the scale bar and the credit, at the bottom right.

  function describe({ kind, control, street, delay_s, banned }, routeName) {
    const what = kind === "none" ? tr("Wait") : KINDS[kind];
    return el(
      "div",
      {},
      el("strong", {}, `${what}: ${banned ? tr("illegal") : duration(delay_s)}`),
      street && el("div", {}, street),
      el("div", { class: "cr-quiet" }, `${routeName} · ${controlName({ control })}`),
    );
  }

  /** A marker for one of a route's `marks`. `side` is "route" or "blind". */
  function turnMarker(mark, side, routeName) {
    const waiting = mark.control === "signal" && ["straight", "none"].includes(mark.kind);
    const label = mark.banned
      ? [icon("banned"), tr("Illegal")]
      : [icon(waiting ? "signal" : mark.kind), tr("{s} s", { s: fixed(mark.delay_s) })];
    const element = el(
      "div",
      { class: `cr-turn cr-${mark.banned ? "illegal" : side}` },
      el("span", { class: "cr-dot" }),
      el("span", { class: "cr-label" }, label),
    );
    const layer = marker(mark.at, element);
    layer.bindTooltip(describe(mark, routeName), { direction: "top", offset: [0, -8] });
    return { ...mark, waiting, element, layer };
  }

  const square = (at, radius) => L.bounds(at.subtract([radius, radius]), at.add([radius, radius]));

  function labelBox(at, corner, width, gap) {
    const [x, y] = CORNERS[corner];
    const near = at.add([x * gap, y * gap]);
    return L.bounds(near, near.add([x * width, y * LABEL.height]));
  }

  /** Decide for the present view which turns are labelled, and on which side of the lines. */
  function declutter(view, turns, stops, lines) {
    const toPixel = (at) => view.map.latLngToContainerPoint(at);
    const free = view.freeArea();
    const discs = stops.map((at) => square(toPixel(at), STOP_RADIUS_PX));
    const buttons = L.bounds([free.max.x - BUTTONS.width, 0], [free.max.x, BUTTONS.height]);
    const scale = L.bounds(free.max.subtract(SCALE), free.max);
    const taken = [];
    const onLines = lines.flatMap((line) => {
      const path = L.LineUtil.simplify(line.map(toPixel), 2);
      return path.slice(1).flatMap((to, i) => {
        const inView = L.LineUtil.clipSegment(path[i], to, free);
        const ends = inView ? inView.map(({ x, y }) => [x, y]) : [];
        return cityroute.pointsAlong(ends, LABEL.height / 2, 1).map(({ x, y }) => L.point(x, y));
      });
    });
    const pointsHidden = (box) => onLines.filter((point) => box.contains(point)).length;
    let labels = (free.getSize().x * free.getSize().y) / AREA_PER_LABEL_PX + 1;
    const dots = [];
    const shown = turns.filter(({ layer }) => view.map.hasLayer(layer));
    for (const turn of shown.sort(
      (a, b) => b.banned - a.banned || a.waiting - b.waiting || b.delay_s - a.delay_s,
    )) {
      const at = toPixel(turn.at);
      const covered = taken.some((box) => box.contains(at));
      const crowded =
        !turn.banned && (dots.some((dot) => dot.distanceTo(at) < DOT_SPACING_PX) || covered);
      turn.element.dataset.show = crowded ? "nothing" : "dot";
      if (crowded) continue;
      dots.push(at);
      const ringed = turn.banned && stops.some((stop) => toPixel(stop).distanceTo(at) < RING.within);
      turn.element.classList.toggle("cr-ringed", ringed);
      turn.layer.setZIndexOffset(turn.banned && !ringed ? Z.illegal : Z.dot);
      if ((labels < 1 && !turn.banned) || !free.contains(at)) continue;
      const [width, gap] = [turn.banned ? LABEL.bannedWidth : LABEL.width, (ringed ? RING : LABEL).gap];
      const fits = (box) =>
        free.contains(box) &&
        ![buttons, scale, ...discs, ...taken].some((other) => other.intersects(box));
      const [best] = Object.keys(CORNERS)
        .map((corner) => ({ corner, box: labelBox(at, corner, width, gap) }))
        .filter(({ box }) => fits(box) || (ringed && free.contains(box)))
        .sort((a, b) => fits(b.box) - fits(a.box) || pointsHidden(a.box) - pointsHidden(b.box));
      if (!best) continue;
      turn.element.dataset.show = best.corner;
      if (!turn.banned) turn.layer.setZIndexOffset(Z.label);
      taken.push(best.box, square(at, LABEL.gap - 1));
      labels -= turn.waiting ? WAIT_LABEL_COST : 1;
    }
  }

  Object.assign(cityroute, { turnMarker, declutter });
})();
