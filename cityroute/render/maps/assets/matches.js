// GPS traces beside their matches, and a panel that picks one.
"use strict";

(() => {
  const { el, marker, distance, duration, tr, trn } = cityroute;
  const [ROUTE, FIX, UNMATCHED] = ["#0072b2", "#d9770a", "#a8112b"];

  function fixTooltip(trace, i) {
    const [seconds, road] = [trace.seconds[i], trace.roads[i]];
    const off_m = road && L.latLng(road).distanceTo(trace.fixes[i]);
    const off = road && tr("{distance} from the road", { distance: distance(off_m) });
    const when = seconds === null ? "" : tr("After {time}: ", { time: duration(seconds) });
    return el("span", {}, when + (off || tr("not matched")));
  }

  function draw(view, renderer, traces) {
    const [matches, fixes] = [view.layer(tr("Match")), view.layer(tr("Trace"))];
    const line = (points, style) => L.polyline(points, { renderer, interactive: false, ...style });
    const isSingle = traces.length === 1;
    for (const { lines } of traces) {
      line(lines, { color: "#fff", weight: isSingle ? 8 : 5 }).addTo(matches);
    }
    for (const { lines } of traces) {
      line(lines, { color: ROUTE, weight: isSingle ? 5 : 3 }).addTo(matches);
      for (const points of isSingle ? lines : []) {
        for (const [at, end] of [[points.at(-1), "cr-last"], [points[0], "cr-first"]]) {
          const dot = el("div", { class: `cr-matches-end ${end}` });
          marker(at, dot, { interactive: false }).addTo(matches);
        }
      }
    }
    for (const { id, lines } of traces) {
      for (let i = 1; i < lines.length; i++) {
        const [from, to] = [lines[i - 1].at(-1), lines[i][0]];
        line([from, to], { color: UNMATCHED, weight: 1.5, dashArray: "3 5" }).addTo(matches);
        marker(L.latLngBounds(from, to).getCenter(), el("div", { class: "cr-matches-end cr-break" }))
          .bindTooltip(el("span", {}, `${id}: ${tr("Break in the match")}`))
          .addTo(matches);
      }
    }
    for (const trace of traces) {
      if (isSingle) {
        const connectors = trace.fixes.flatMap((at, i) => (trace.roads[i] ? [[at, trace.roads[i]]] : []));
        line(trace.fixes, { color: FIX, weight: 1, dashArray: "2 4" }).addTo(fixes);
        line(connectors, { color: FIX, weight: 1 }).addTo(fixes);
      }
      trace.fixes.forEach((at, i) => {
        if (trace.roads[i] && !isSingle) return; // Many traces' fixes would hide the matches.
        const kind = trace.roads[i]
          ? { color: "#fff", weight: 1, fillColor: FIX, radius: 3.5 }
          : { color: UNMATCHED, weight: isSingle ? 2 : 1, fillColor: "#fff", radius: isSingle ? 4 : 2.5 };
        L.circleMarker(at, { renderer, fillOpacity: 1, ...kind })
          .bindTooltip(() => fixTooltip(trace, i))
          .addTo(fixes);
      });
    }
    // An outlier may be anywhere on Earth, so the view is fitted to the match if there is one.
    const matched = traces.flatMap(({ lines }) => lines.flat());
    const bounds = L.latLngBounds(matched.length ? matched : traces.flatMap((t) => t.fixes));
    if (bounds.isValid()) view.fit(bounds);
  }

  cityroute.showMatches = (view, { title, total, traces }) => {
    const renderer = L.canvas({ pane: view.pane("matches", 420), tolerance: 3 });
    const [heading, detail] = [el("h1"), el("p", { class: "cr-quiet" })];
    const choices = [traces, ...(traces.length > 1 ? traces.map((trace) => [trace]) : [])];
    const sum = (shown, of) => shown.reduce((so_far, trace) => so_far + of(trace), 0);
    const share = (shown) => {
      const [matched, all] = [sum(shown, (t) => t.matched), sum(shown, (t) => t.count)];
      return trn("{part} of {count} fix matched", "{part} of {count} fixes matched", all, {
        part: matched.toLocaleString("en"),
      });
    };
    const some = tr("{part} of {count} traces", { part: traces.length, count: total.toLocaleString("en") });
    const all = total > traces.length ? some : tr("All");
    const outcome = (shown) => {
      if (!sum(shown, (t) => t.lines.length)) return el("span", { class: "cr-warning" }, tr("No match"));
      const breaks = sum(shown, (t) => Math.max(t.lines.length - 1, 0));
      const broken = el("span", { class: "cr-warning" }, trn("{count} break", "{count} breaks", breaks), " · ");
      return [breaks > 0 && broken, distance(sum(shown, (t) => t.metres))];
    };
    const buttons = choices.map((shown, i) =>
      el(
        "button",
        { type: "button", click: () => show(i) },
        el("span", {}, i ? shown[0].id : all),
        el("span", { class: "cr-quiet" }, outcome(shown)),
      ),
    );

    function show(choice) {
      const shown = choices[choice];
      const pieces = sum(shown, (t) => t.lines.length);
      buttons.forEach((button, i) => button.setAttribute("aria-pressed", i === choice));
      heading.textContent = pieces
        ? trn("{distance} in {count} piece", "{distance} in {count} pieces", pieces, {
            distance: distance(sum(shown, (t) => t.metres)),
          })
        : tr("No match");
      detail.textContent = share(shown);
      draw(view, renderer, shown);
    }

    const key = (kind, text) => el("span", {}, el("i", { class: kind }), text);
    view.panel.replaceChildren(
      el("header", {}, el("p", { class: "cr-title" }, title), heading, detail),
      el(
        "p",
        { class: "cr-matches-key" },
        key("cr-matches-line", tr("Match")),
        key("cr-matches-fix", tr("Fix")),
        key("cr-matches-lost", tr("Not matched")),
        key("cr-matches-end cr-first", tr("Start")),
        traces.some(({ lines }) => lines.length > 1) && key("cr-matches-end cr-break", tr("Break in the match")),
      ),
      el("div", { class: "cr-matches-choices" }, total > 1 ? buttons : []),
    );
    show(0);
  };
})();
