// One junction: every movement on the map, and a sketch and a table for each approach.
"use strict";

(() => {
  const { el, svg, marker, localPlane, arrowLine, arrowHead, KINDS, controlName, tr, trn } = cityroute;
  // From Okabe and Ito's palette for colour-blind readers, darkened to carry white letters.
  const COLOURS = ["#0072b2", "#d55e00", "#00875f", "#b8569a", "#3b4452", "#a87400", "#3d9bd1"];
  const COMPASS = [
    tr("north"),
    tr("north-east"),
    tr("east"),
    tr("south-east"),
    tr("south"),
    tr("south-west"),
    tr("west"),
    tr("north-west"),
  ];
  const LANE_M = 0.85; // Four lanes of arrows fit on one side of a street.
  const HEAD_M = 1.6;
  const STAGGER_M = 4.5; // Arrows into one street end at different places, so their labels fit.
  const MAX_ZOOM = 21;

  /**
   * The lane that a movement's arrow is drawn in, from 0 beside the centre line, for U-turns, to 3
   * at the kerb. `kerb` is 1 where traffic keeps right, and -1 where it keeps left.
   */
  function lane({ kind, angle }, kerb) {
    if (kind === "u_turn") return 0;
    return Math.abs(angle) < 35 ? 2 : Math.sign(angle) === kerb ? 3 : 1;
  }

  /** The approaches clockwise from north, each with its letter, colour and numbered arrows. */
  function layOut({ approaches, drive_on }, plane) {
    const kerb = drive_on === "left" ? -1 : 1;
    const turnAngle = ({ kind, angle }) => (kind === "u_turn" ? -180 * kerb : angle);
    const fromKerb = approaches
      .flatMap(({ movements }) => movements)
      .sort((a, b) => lane(b, kerb) - lane(a, kerb));
    const exit = ({ shape }) => shape.at(-1).join();
    const rank = (movement) =>
      fromKerb.filter((other) => exit(other) === exit(movement)).indexOf(movement);
    const placed = approaches.map((approach) => {
      const [start, next] = approach.movements[0].shape.map(plane.toMetres);
      const degrees = (Math.atan2(start.x - next.x, next.y - start.y) * 180) / Math.PI;
      return { ...approach, start, from: (degrees + 360 + 22.5) % 360 };
    });
    return placed
      .sort((a, b) => a.from - b.from)
      .map((approach, index) => {
        const letter = (index + 10).toString(36).toUpperCase();
        const movements = [...approach.movements]
          .sort((a, b) => turnAngle(a) - turnAngle(b))
          .map((movement, i) => {
            const path = movement.shape.map(plane.toMetres);
            const place = lane(movement, kerb);
            const line = arrowLine(
              path,
              kerb * LANE_M * (place + 0.7),
              HEAD_M + STAGGER_M * rank(movement),
            );
            return { ...movement, path, line, number: i + 1, label: `${letter}${i + 1}` };
          });
        return { ...approach, letter, movements, colour: COLOURS[index % COLOURS.length] };
      });
  }

  const tinted = (colour, name) => ({ class: name, style: `--cr-colour: ${colour}` });
  const delayText = ({ banned, delay_s }) => (banned ? tr("banned") : tr("{s} s", { s: +delay_s.toFixed(1) }));

  function drawArrow(group, plane, movement, colour) {
    const line = movement.line.map(plane.toDegrees);
    const head = arrowHead(movement.line, HEAD_M).map(plane.toDegrees);
    const look = movement.banned ? { weight: 2, dashArray: "2 6" } : { weight: 3.5 };
    const tag = el(
      "div",
      tinted(colour, `cr-junction-tag${movement.banned ? " cr-ban" : ""}`),
      movement.label,
    );
    const layers = [
      L.polyline(line, {
        color: "#fff",
        weight: look.weight + 3,
        opacity: movement.banned ? 0 : 1,
      }),
      L.polyline(line, { color: colour, ...look }),
      L.polygon(head, {
        color: colour,
        weight: 1.5,
        fillColor: movement.banned ? "#fff" : colour,
        fillOpacity: 1,
      }),
      marker(plane.toDegrees(arrowHead(movement.line, -0.8 * HEAD_M)[1]), tag),
    ];
    const note = el("span", {}, `${movement.label} · ${KINDS[movement.kind]} · ${delayText(movement)}`);
    return L.featureGroup(layers).bindTooltip(note, { sticky: true }).addTo(group);
  }

  /** A thumbnail of one approach's arrows, north up, over the roads of the whole junction. */
  function sketch(approach, approaches) {
    const paths = approaches.flatMap(({ movements }) => movements.map(({ path }) => path));
    const box = L.bounds(paths.flat());
    const size = Math.max(box.getSize().x, box.getSize().y, 1) * 1.12;
    const corner = box.getCenter().subtract([size / 2, size / 2]);
    const points = (path) => path.map(({ x, y }) => `${x},${y}`).join(" ");
    const arrows = approach.movements.map(({ line, banned }) =>
      svg(
        "g",
        { class: banned ? "cr-ban" : "" },
        svg("polyline", { points: points(line) }),
        svg("polygon", { points: points(arrowHead(line, size / 12)) }),
      ),
    );
    return svg(
      "svg",
      {
        class: "cr-sketch",
        viewBox: `${corner.x} ${corner.y} ${size} ${size}`,
        "aria-hidden": "true",
      },
      paths.map((path) => svg("polyline", { class: "cr-road", points: points(path) })),
      arrows,
    );
  }

  function movementRow(movement, highlightOnHover) {
    const angle = Math.round(movement.angle);
    const current = movement.isTaken && { "aria-current": "true" };
    return el(
      "tr",
      { class: movement.banned ? "cr-ban" : "", tabindex: 0, ...current, ...highlightOnHover([movement]) },
      el("th", { scope: "row" }, movement.label),
      el("td", {}, KINDS[movement.kind]),
      el("td", { class: "cr-number" }, `${angle > 0 ? "+" : ""}${angle}°`),
      el("td", {}, controlName(movement)),
      el("td", { class: "cr-number cr-price" }, delayText(movement)),
      el("td", { class: "cr-id" }, `${movement.to_way}`),
      el("td", { class: "cr-id" }, `${movement.to_node}`),
      el("td", { class: "cr-onto" }, movement.street),
    );
  }

  function approachSection(approach, approaches, highlightOnHover) {
    const columns = ["", tr("Class"), tr("Angle"), tr("Control"), "Λ", tr("To way"), tr("To node"), tr("Onto")];
    const from = { way: COMPASS[Math.floor(approach.from / 45)], road: approach.street };
    const heading = (name) =>
      el("th", { scope: "col", class: [tr("Angle"), "Λ"].includes(name) ? "cr-number" : "" }, name);
    return el(
      "section",
      tinted(approach.colour, "cr-approach"),
      el("div", highlightOnHover(approach.movements), sketch(approach, approaches)),
      el(
        "div",
        { class: "cr-movements" },
        el(
          "h2",
          highlightOnHover(approach.movements),
          el("b", {}, `${approach.letter} `),
          approach.street ? tr("From the {way} on {road}", from) : tr("From the {way}", from),
        ),
        el(
          "p",
          { class: "cr-id" },
          tr("From way {way}, from node {from_node}, via node {via_node}", approach),
        ),
        el(
          "table",
          {},
          el("thead", {}, el("tr", {}, columns.map(heading))),
          el(
            "tbody",
            {},
            approach.movements.map((movement) => movementRow(movement, highlightOnHover)),
          ),
        ),
      ),
    );
  }

  /** Whether a movement is the one that a route takes at one of its marked turns. */
  const isMovementOf = (turn, { kind, angle, delay_s, banned }) =>
    kind === turn.kind &&
    Math.abs(angle - turn.angle) < 0.2 &&
    (turn.banned ? banned : Math.abs(delay_s - turn.delay_s) < 0.05);

  function turnRemark(turn, movement) {
    if (movement) return tr("The route takes {label}.", movement);
    return tr(
      "The route pays {time} here. The table is for a trip that passes right through, and has not just waited at a signal.",
      { time: delayText(turn) },
    );
  }

  function header({ at, node_ids, drive_on }, approaches, movements, turn) {
    const streets = [...new Set(approaches.map(({ street }) => street).filter(Boolean))];
    const banned = movements.filter((movement) => movement.banned).length;
    const count = trn("{count} movement", "{count} movements", movements.length);
    const dotted = banned ? tr(", {banned} banned (dotted)", { banned }) : "";
    return el(
      "header",
      {},
      el(
        "p",
        { class: "cr-title" },
        tr("Junction at {point}", { point: at.map((degrees) => degrees.toFixed(5)).join(", ") }),
      ),
      el("h1", {}, streets.join(" × ") || tr("Unnamed streets")),
      el(
        "p",
        { class: "cr-quiet" },
        tr("{movements}. Traffic keeps {side}. ", { movements: count + dotted, side: tr(drive_on) }),
        tr("Λ is the delay; angles to the right are positive."),
      ),
      el("p", { class: "cr-id" }, trn("Node {ids}", "Nodes {ids}", node_ids.length, { ids: node_ids.join(", ") })),
      turn && el("p", {}, turnRemark(turn, movements.find(({ isTaken }) => isTaken))),
    );
  }

  /** Draw the result of `junction_data`, in place of any before. `turn` is a route's mark there. */
  cityroute.showJunction = (view, data, { fit = true, panel = view.panel, turn } = {}) => {
    const plane = localPlane(data.at);
    const approaches = layOut(data, plane);
    const movements = approaches.flatMap((approach) => approach.movements);
    const taken = turn && movements.find((movement) => isMovementOf(turn, movement));
    if (taken) taken.isTaken = true;
    const arrows = new Map();
    const highlight = (chosen) => () =>
      arrows.forEach((arrow, movement) =>
        arrow.eachLayer((layer) =>
          layer.getElement()?.classList.toggle("cr-junction-faded", !chosen.includes(movement)),
        ),
      );
    const highlightOnHover = (chosen) => {
      const [on, off] = [highlight(chosen), highlight(movements)];
      return { mouseenter: on, focus: on, mouseleave: off, blur: off };
    };

    const sections = approaches.map((approach) => approachSection(approach, approaches, highlightOnHover));
    panel.querySelector(".cr-junction")?.remove();
    panel.append(
      el("div", { class: "cr-junction" }, header(data, approaches, movements, turn), sections),
    );
    view.subject = [data.at, ...movements.flatMap(({ shape }) => shape)];
    if (fit) view.fit(view.subject, MAX_ZOOM);

    const group = view.layer(tr("Movements"));
    for (const { movements: own, colour, letter } of approaches) {
      for (const movement of own) arrows.set(movement, drawArrow(group, plane, movement, colour));
      const start = L.bounds(own.map(({ line }) => line[0])).getCenter();
      marker(plane.toDegrees(start), el("div", tinted(colour, "cr-junction-tag cr-entry"), letter)).addTo(
        group,
      );
    }
    view.streets.keepClear(movements.map(({ shape }) => shape));
  };
})();
