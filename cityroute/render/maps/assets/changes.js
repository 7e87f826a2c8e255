// Streets that the user has closed or given another speed, drawn under the routes.
"use strict";

(() => {
  const { el, tr } = cityroute;
  const CHANGE_LOOKS = {
    closed: { color: "#a8112b", weight: 11, dashArray: "4 3", lineCap: "butt" },
    speed: { color: "#7b3fb5", weight: 13, opacity: 0.55 },
  };
  const FEW_STREETS = 50; // More are drawn thinly, or they would merge into one blot.

  /** Draw the result of `changes_data` in a layer group, each street with a tooltip. */
  function showChanges(view, changes, group) {
    const pane = view.pane("changes", 300);
    for (const { kind, streets } of changes) {
      const look = { ...CHANGE_LOOKS[kind], pane, ...(streets.length > FEW_STREETS && { weight: 4 }) };
      for (const { name, speed_kmh, one_direction, lines } of streets) {
        const change = kind === "closed" ? tr("closed") : tr("{kmh} km/h", { kmh: speed_kmh });
        const parts = [name || tr("Unnamed road"), change, one_direction && tr("in one direction")];
        const tip = () => el("span", {}, parts.filter(Boolean).join(" · "));
        L.polyline(lines, look).bindTooltip(tip, { sticky: true }).addTo(group);
      }
    }
  }

  /** A line of the legend for each kind of change. */
  const changesKey = (changes) =>
    changes.map(({ kind, caption }) =>
      el("p", { class: "cr-routes-change" }, el("i", { style: `background: ${CHANGE_LOOKS[kind].color}` }), caption),
    );

  Object.assign(cityroute, { CHANGE_LOOKS, showChanges, changesKey });
})();
