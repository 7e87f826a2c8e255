// Alternative routes, drawn as pale lines. The one whose directions are open is highlighted.
"use strict";

(() => {
  const { el, marker, tr } = cityroute;

  function summary(route, number) {
    return [
      el("span", { class: "cr-routes-number" }, number),
      el("span", { class: "cr-instruction" }, route.street ? tr("By {road}", { road: route.street }) : tr("Alternative")),
      el(
        "span",
        { class: "cr-quiet" },
        el("span", {}, route.extra),
        el("span", {}, route.distance),
      ),
    ];
  }

  function drawAlternative(view, group, route, number) {
    const part = cityroute.directions(view, route, "alternative", summary(route, number));
    part.name = "alternative"; // Opening one closes the others.
    const style = { pane: view.pane("alternatives", 379), bubblingMouseEvents: false };
    const casing = L.polyline(route.line, { ...style, className: "cr-routes-casing", weight: 10 });
    const line = L.polyline(route.line, { ...style, className: "cr-routes-line cr-alternative", weight: 6 });
    const badge = el("div", { class: "cr-routes-number cr-alternative" }, number);
    L.featureGroup([casing, line, marker(route.at, badge, { zIndexOffset: 900 })])
      .bindTooltip(el("span", {}, `${tr("Alternative {number}", { number })}: ${route.time}`), {
        sticky: true,
      })
      .on("click", () => {
        part.open = !part.open;
        view.reveal(part);
      })
      .addTo(group);
    part.addEventListener("toggle", () => {
      for (const one of [line.getElement(), badge]) one?.classList.toggle("cr-chosen", part.open);
      if (part.open) for (const stroke of [casing, line]) stroke.bringToFront();
    });
    return part;
  }

  /** Draw the alternatives in the result of `comparison_data`, and return their part of the panel. */
  cityroute.showAlternatives = (view, { alternatives }) => {
    view.alternatives?.clearLayers();
    if (!alternatives) return [];
    if (!alternatives.length)
      return [el("p", { class: "cr-quiet cr-none" }, tr("This trip has no good alternative."))];
    view.alternatives = view.layer(tr("Alternatives"));
    return alternatives.map((route, i) => drawAlternative(view, view.alternatives, route, i + 1));
  };
})();
