// The panel of a route map: the verdict, the two routes' figures, and directions. Its texts come
// from route_summary.py, as the terminal's do.
"use strict";

(() => {
  const { el, icon, round, duration, distance, tr } = cityroute;
  const ROUTE_NAMES = { route: tr("Turn-aware"), blind: tr("Turn-blind") };
  const STEP_ZOOM = 17;

  /** The table of times, distances and turn counts, with a column for each route. */
  function figures(data) {
    const heading = ([side, name]) =>
      el("th", { scope: "col", class: `cr-${side}` }, el("i", { class: "cr-key" }), name);
    const row = ({ label, cells, role, hint }) =>
      el(
        "tr",
        { "data-role": role, ...(hint && { title: hint }) },
        el("th", { scope: "row" }, label[0].toUpperCase() + label.slice(1)),
        cells.map((cell) => el("td", {}, cell)),
      );
    return el(
      "table",
      { class: "cr-figures" },
      data.blind && el("thead", {}, el("tr", {}, el("td"), Object.entries(ROUTE_NAMES).map(heading))),
      el("tbody", {}, data.figures.map(row)),
    );
  }

  /** The routes' heights along their length. A stretch of unknown height is left as a gap. */
  function heightProfile(data) {
    const sides = (data.same ? ["route"] : ["blind", "route"]).filter((side) => data[side].heights);
    if (!sides.length) return false;
    const points = sides.flatMap((side) => data[side].heights);
    const heights = points.map(([, height]) => height).filter((height) => height !== null);
    const [low, high] = [Math.floor(Math.min(...heights)), Math.ceil(Math.max(...heights))];
    const length = Math.max(1, ...points.map(([along]) => along));
    const svg = (tag, attributes) => {
      const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
      for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
      return node;
    };
    const stroke = ([along, height], index, rows) =>
      height === null ? "" : `${(rows[index - 1]?.[1] ?? null) === null ? "M" : "L"}${along} ${high - height}`;
    const chart = svg("svg", { viewBox: `0 0 ${length} ${high - low || 1}`, preserveAspectRatio: "none" });
    for (const side of sides) {
      chart.append(svg("path", { class: `cr-${side}`, d: data[side].heights.map(stroke).join("") }));
    }
    const metres = (height) => el("span", {}, tr("{m} m", { m: height }));
    return el(
      "figure",
      { class: "cr-heights cr-quiet" },
      el("div", {}, metres(high), metres(low)),
      chart,
      el("figcaption", {}, el("span", {}, tr("Height profile")), el("span", {}, distance(length))),
    );
  }

  /** One line of the directions. A click on it shows the place on the map. */
  function stepItem(view, step) {
    const show = () => {
      view.panTo(step.at, Math.max(view.map.getZoom(), STEP_ZOOM));
      view.spot ??= cityroute.marker(step.at, el("div", { class: "cr-routes-spot" }), {
        interactive: false,
      });
      view.spot.setLatLng(step.at).addTo(view.map);
    };
    return el(
      "li",
      {},
      el(
        "button",
        { type: "button", click: show },
        icon(step.manoeuvre),
        el("span", { class: "cr-instruction" }, step.instruction),
        el(
          "span",
          { class: "cr-quiet" },
          round(step.distance_m) > 0 && el("span", {}, distance(step.distance_m)),
          round(step.delay_s) > 0 && el("span", { title: tr("Delay") }, `+${duration(step.delay_s)}`),
        ),
      ),
    );
  }

  /** A route's steps, folded away under `summary`. */
  const directions = (view, route, side, summary) =>
    el(
      "details",
      { class: `cr-directions cr-${side}` },
      el("summary", { click: ({ currentTarget }) => view.reveal(currentTarget.parentElement) }, summary),
      el(
        "ol",
        {},
        route.steps.map((step) => stepItem(view, step)),
      ),
      side !== "alternative" && route.remark && el("p", { class: "cr-quiet" }, route.remark),
    );

  /** The panel's content for the result of `comparison_data`. `alternatives` are elements. */
  function comparisonPanel(view, data, alternatives) {
    const fact = ([label, text]) => [el("dt", { class: "cr-quiet" }, label), el("dd", {}, text)];
    return el(
      "div",
      { class: "cr-comparison" },
      el(
        "header",
        {},
        data.title && el("p", { class: "cr-title" }, data.title),
        el("h1", {}, data.headline),
        data.remark && el("p", { class: "cr-quiet" }, data.remark),
        data.warnings.map((text) => el("p", { class: "cr-warning" }, text)),
        data.facts.length > 0 && el("dl", {}, data.facts.flatMap(fact)),
        cityroute.changesKey(data.changes ?? []),
      ),
      figures(data),
      heightProfile(data),
      alternatives,
      directions(view, data.route, "route", tr("Directions")),
      !data.same && directions(view, data.blind, "blind", tr("Turn-blind directions")),
    );
  }

  Object.assign(cityroute, { comparisonPanel, directions, ROUTE_NAMES });
})();
