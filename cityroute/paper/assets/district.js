// The junctions and streets of the experiment, with both routes and their key.
"use strict";

cityroute.showDistrict = (view, { junctions, arcs, aware, blind }) => {
  const { el, marker, tr } = cityroute;

  const streets = view.layer(tr("Arcs"));
  for (const { line, text } of arcs) {
    L.polyline(line, { color: "#56616c", weight: 3, pane: view.pane("arcs", 380) })
      .bindTooltip(el("span", {}, text), { sticky: true })
      .addTo(streets);
  }

  const key = el("div", { class: "cr-district-key" });
  const strokes = [
    [aware, "solid", { weight: 9, pane: view.pane("aware", 381) }],
    [blind, "dashed", { weight: 4.5, dashArray: "7 8", pane: view.pane("blind", 382) }],
  ];
  for (const [{ name, line, colour }, dash, style] of strokes) {
    L.polyline(line, { ...style, color: colour, interactive: false }).addTo(view.layer(name));
    key.append(el("div", {}, el("i", { style: `border-top: 4px ${dash} ${colour}` }), name));
  }
  Object.assign(L.control({ position: "topleft" }), { onAdd: () => key }).addTo(view.map);

  const labels = view.layer(tr("Junctions"));
  Object.entries(junctions).forEach(([name, at], i, all) => {
    const isEnd = i === 0 || i === all.length - 1;
    const label = el("div", { class: `cr-district-node${isEnd ? " cr-end" : ""}` }, name);
    marker(at, label, { interactive: false, zIndexOffset: isEnd ? 1000 : 0 }).addTo(labels);
  });
};
