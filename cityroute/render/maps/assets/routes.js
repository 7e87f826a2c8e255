// The routes, their stops and their costly turns.
"use strict";

(() => {
  const { el, marker, distance, turnMarker, ROUTE_NAMES, tr } = cityroute;
  const FAR_SNAP_M = 10; // A stop snapped this far is joined to the point given by a dotted line.

  // The dashes lie on the wider solid line, so both show where they overlap, even printed in grey.
  const STROKES = {
    route: [
      { z: 381, className: "cr-routes-casing", weight: 11 },
      { z: 382, className: "cr-routes-line cr-route", weight: 7 },
    ],
    blind: [
      { z: 380, className: "cr-routes-casing", weight: 9 },
      { z: 380, className: "cr-routes-line cr-blind", weight: 5, opacity: 0.45 },
      { z: 383, className: "cr-routes-line cr-blind", weight: 3.5, dashArray: "7 7" },
    ],
  };

  function drawLine(view, side, line) {
    const group = view.layer(tr("{kind} route", { kind: ROUTE_NAMES[side] }));
    for (const { z, ...style } of STROKES[side]) {
      L.polyline(line, { ...style, pane: view.pane(`line${z}`, z), interactive: false }).addTo(
        group,
      );
    }
  }

  function drawStops(view, stops) {
    const group = view.layer(tr("Stops"));
    stops.forEach(({ at, asked, snap_m }, i) => {
      const ends = { [stops.length - 1]: ["B", tr("Destination")], 0: ["A", tr("Origin")] };
      const [letter, name] = ends[i] ?? [i, tr("Via {number}", { number: i })];
      const away = tr(", {distance} from the point given", { distance: distance(snap_m) });
      const far = snap_m >= FAR_SNAP_M;
      if (far) {
        const style = { color: "#1c2530", weight: 1.5, interactive: false };
        L.polyline([asked, at], { ...style, dashArray: "1 4" }).addTo(group);
        L.circleMarker(asked, { ...style, radius: 2, fillOpacity: 1 }).addTo(group);
      }
      marker(at, el("div", { class: "cr-routes-stop" }, letter), { zIndexOffset: 1000 })
        .bindTooltip(el("span", {}, name, far && away))
        .addTo(group);
    });
  }

  function drawTurns(view, { route, blind }) {
    const key = ({ at, kind, delay_s, banned }) => [at, kind, delay_s, banned].join();
    const blindMarks = blind?.marks ?? [];
    const [ours, theirs] = [route.marks, blindMarks].map((marks) => new Set(marks.map(key)));
    const turns = [
      ...route.marks.map((mark) =>
        turnMarker(mark, "route", theirs.has(key(mark)) ? tr("Both routes") : ROUTE_NAMES.route),
      ),
      ...blindMarks
        .filter((mark) => !ours.has(key(mark)))
        .map((mark) => turnMarker(mark, "blind", ROUTE_NAMES.blind)),
    ];
    const [costly, illegal] = [view.layer(tr("Costly turns")), view.layer(tr("Illegal turns"))];
    for (const turn of turns) turn.layer.addTo(turn.banned ? illegal : costly);
    return turns;
  }

  function fillPanel(view, data, parent) {
    const content = cityroute.comparisonPanel(view, data, cityroute.showAlternatives(view, data));
    const before = parent.querySelector(".cr-comparison");
    for (const side of Object.keys(ROUTE_NAMES)) {
      const [old, part] = [before, content].map((one) => one?.querySelector(`details.cr-${side}`));
      if (part) part.open = before ? old?.open : side === "route" && !view.compact;
    }
    if (before) before.replaceWith(content);
    else parent.append(content);
  }

  /**
   * Draw the result of `comparison_data`, in place of any drawn before. A page with handles of its
   * own for the stops turns `stops` off, and may name the element that holds the comparison.
   * `onTurn` is given the mark of a turn that is clicked.
   */
  cityroute.showRoutes = (view, data, options = {}) => {
    const { fit = true, stops = true, panel = view.panel, onTurn } = options;
    const routes = [data.route, data.blind, ...(data.alternatives ?? [])];
    const lines = routes.filter(Boolean).map(({ line }) => line);
    view.spot?.remove();
    fillPanel(view, data, panel);
    view.subject = [...lines.flat(), ...data.stops.map(({ asked }) => asked)];
    if (fit) view.fit(view.subject);
    if (data.changes?.length) cityroute.showChanges(view, data.changes, view.layer(tr("Changed streets")));
    drawLine(view, "route", data.route.line);
    if (data.blind) drawLine(view, "blind", data.blind.line);
    if (stops) drawStops(view, data.stops);
    const turns = drawTurns(view, data);
    if (onTurn) for (const turn of turns) turn.layer.on("click", () => onTurn(turn));
    view.streets.keepClear(lines);

    const changes = "moveend overlayadd overlayremove";
    if (view.placeLabels) view.map.off(changes, view.placeLabels);
    view.placeLabels = () =>
      cityroute.declutter(
        view,
        turns,
        [...data.stops, ...(data.alternatives ?? [])].map(({ at }) => at),
        lines,
      );
    view.map.on(changes, view.placeLabels);
    view.placeLabels();
  };
})();
