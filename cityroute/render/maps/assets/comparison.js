// The panel of a route map: the verdict, the two routes' figures, and directions.
"use strict";

(() => {
  const { el, icon, round, percent, duration, distance, tr, trn } = cityroute;
  const ROUTE_NAMES = { route: tr("Turn-aware"), blind: tr("Turn-blind") };
  const STEP_ZOOM = 17;

  /** The panel's headline and the remark under it. */
  function verdict({ route, blind, same }) {
    if (!blind) return [duration(route.time_s), distance(route.distance_m)];
    const exact_s = Math.round(1000 * (blind.time_s - route.time_s)) / 1000;
    const saved_s = round(exact_s);
    const saving = tr("Saves {time} ({share})", {
      time: duration(saved_s),
      share: percent(exact_s / blind.time_s),
    });
    if (blind.banned_turns) {
      const turns = trn("a banned turn", "{count} banned turns", blind.banned_turns);
      return saved_s > 0
        ? [saving, tr("The turn-blind route is also illegal: it makes {turns}.", { turns })]
        : [
            tr("The turn-blind route is illegal"),
            tr("It makes {turns}. The turn-aware route is the quickest legal one.", { turns }),
          ];
    }
    if (same)
      return [
        tr("Both routes are the same"),
        tr("Counting the turns does not change the way on this trip."),
      ];
    if (saved_s <= 0)
      return [tr("Both routes take the same time"), tr("They differ, but neither is quicker.")];
    return [saving, tr("against the turn-blind route.")];
  }

  /** The table of times, distances and turn counts, with a column for each route. */
  function figures(data) {
    const sides = Object.keys(ROUTE_NAMES).filter((side) => data[side]);
    const row = (name, value, attributes = {}) =>
      el(
        "tr",
        attributes,
        el("th", { scope: "row" }, name),
        sides.map((side) => el("td", {}, value(data[side]))),
      );
    const timeRow = (name, key, attributes) =>
      row(name, (route) => duration(route[key]), attributes);
    const heading = (side) =>
      el(
        "th",
        { scope: "col", class: `cr-${side}` },
        el("i", { class: "cr-key" }),
        ROUTE_NAMES[side],
      );
    const part = { class: "cr-part" };
    const turns = {
      straight: tr("Straight on"),
      left: tr("Left turns"),
      right: tr("Right turns"),
      u_turn: tr("U-turns"),
    };
    return el(
      "table",
      { class: "cr-figures" },
      data.blind && el("thead", {}, el("tr", {}, el("td"), sides.map(heading))),
      el(
        "tbody",
        {},
        timeRow(tr("Time"), "time_s", { class: "cr-total" }),
        timeRow(data.travel, "driving_s", part),
        timeRow(tr("At junctions"), "junction_s", part),
        data.route.fixed_s !== 0 && timeRow(tr("Per trip"), "fixed_s", part),
        Boolean(data.route.likely) &&
          row(tr("Likely"), (route) => route.likely, { title: tr("Eight trips in ten take this long") }),
        data.blind &&
          row(tr("Promised"), (route) => ("promised_s" in route ? duration(route.promised_s) : "–"), {
            class: "cr-detail",
            title: tr("What the turn-blind search expected, with every turn free"),
          }),
        row(tr("Distance"), (route) => distance(route.distance_m)),
        Object.entries(turns).map(([kind, name]) =>
          row(name, (route) => route.turns[kind], { class: "cr-detail" }),
        ),
        data.blind?.banned_turns > 0 &&
          row(tr("Illegal turns"), (route) => route.banned_turns ?? 0, { class: "cr-banned" }),
      ),
    );
  }

  /** One line of the directions. A click on it shows the place on the map. */
  function stepItem(view, step) {
    const show = () => {
      view.panTo(step.at, Math.max(view.map.getZoom(), STEP_ZOOM));
      view.spot ??= cityroute.marker(step.at, el("div", { class: "cr-spot" }), {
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
          step.distance_m >= 0.5 && el("span", {}, distance(step.distance_m)),
          step.delay_s >= 0.5 && el("span", { title: tr("Delay") }, `+${duration(step.delay_s)}`),
        ),
      ),
    );
  }

  /** A route's steps, folded away under `summary`. */
  const directions = (view, route, side, summary) =>
    el(
      "details",
      { class: `cr-directions cr-${side}` },
      el("summary", {}, summary),
      el(
        "ol",
        {},
        route.steps.map((step) => stepItem(view, step)),
      ),
    );

  /** The panel's content for the result of `comparison_data`. `alternatives` are elements. */
  function comparisonPanel(view, data, alternatives) {
    const [headline, remark] = verdict(data);
    return el(
      "div",
      { class: "cr-comparison" },
      el(
        "header",
        {},
        data.title && el("p", { class: "cr-title" }, data.title),
        el("h1", {}, headline),
        el("p", { class: "cr-quiet" }, remark),
      ),
      figures(data),
      alternatives,
      directions(view, data.route, "route", tr("Directions")),
      !data.same && directions(view, data.blind, "blind", tr("Turn-blind directions")),
    );
  }

  Object.assign(cityroute, { comparisonPanel, directions, ROUTE_NAMES });
})();
