// GPS traces beside their matches, and a panel that picks one.
"use strict";

(() => {
  const { el, marker, distance, duration } = cityroute;
  const [ROUTE, FIX, LOST] = ["#0072b2", "#d9770a", "#a8112b"];
  const count = (n, one, many) => `${n.toLocaleString("en")} ${n === 1 ? one : many}`;

  function story(trace, i) {
    const [seconds, road] = [trace.seconds[i], trace.roads[i]];
    const off = road && `${distance(L.latLng(road).distanceTo(trace.fixes[i]))} from the road`;
    const when = seconds === null ? "" : `After ${duration(seconds)}: `;
    return el("span", {}, when + (off || "not matched"));
  }

  function draw(view, renderer, traces) {
    const [matches, fixes] = [view.layer("Match"), view.layer("Trace")];
    const line = (points, style) => L.polyline(points, { renderer, interactive: false, ...style });
    const alone = traces.length === 1;
    for (const { lines } of traces) {
      line(lines, { color: "#fff", weight: alone ? 8 : 5 }).addTo(matches);
    }
    for (const { lines } of traces) {
      line(lines, { color: ROUTE, weight: alone ? 5 : 3 }).addTo(matches);
      for (const points of alone ? lines : []) {
        for (const [at, end] of [[points.at(-1), "cr-last"], [points[0], "cr-first"]]) {
          const dot = el("div", { class: `cr-match-end ${end}` });
          marker(at, dot, { interactive: false }).addTo(matches);
        }
      }
    }
    for (const trace of traces) {
      if (alone) {
        const ties = trace.fixes.flatMap((at, i) => (trace.roads[i] ? [[at, trace.roads[i]]] : []));
        line(trace.fixes, { color: FIX, weight: 1, dashArray: "2 4" }).addTo(fixes);
        line(ties, { color: FIX, weight: 1 }).addTo(fixes);
      }
      trace.fixes.forEach((at, i) => {
        if (trace.roads[i] && !alone) return; // So many would hide the matches.
        const kind = trace.roads[i]
          ? { color: "#fff", weight: 1, fillColor: FIX, radius: 3.5 }
          : { color: LOST, weight: alone ? 2 : 1, fillColor: "#fff", radius: alone ? 4 : 2.5 };
        L.circleMarker(at, { renderer, fillOpacity: 1, ...kind })
          .bindTooltip(() => story(trace, i))
          .addTo(fixes);
      });
    }
    // A wild fix may be anywhere on Earth, so the view goes by the match if there is one.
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
      return `${matched.toLocaleString("en")} of ${count(all, "fix", "fixes")}`;
    };
    const all = total > traces.length ? `${traces.length} of ${count(total, "trace", "traces")}` : "All";
    const buttons = choices.map((shown, i) =>
      el(
        "button",
        { type: "button", click: () => show(i) },
        el("span", {}, i ? shown[0].id : all),
        el("span", { class: "cr-quiet" }, distance(sum(shown, (t) => t.metres))),
      ),
    );

    function show(choice) {
      const shown = choices[choice];
      const pieces = sum(shown, (t) => t.lines.length);
      buttons.forEach((button, i) => button.setAttribute("aria-pressed", i === choice));
      heading.textContent = pieces
        ? `${distance(sum(shown, (t) => t.metres))} in ${count(pieces, "piece", "pieces")}`
        : "No match";
      detail.textContent = `${share(shown)} matched`;
      draw(view, renderer, shown);
    }

    const key = (kind, text) => el("span", {}, el("i", { class: kind }), text);
    view.panel.replaceChildren(
      el("header", {}, el("p", { class: "cr-title" }, title), heading, detail),
      el(
        "p",
        { class: "cr-match-key" },
        key("cr-match-line", "Match"),
        key("cr-match-fix", "Fix"),
        key("cr-match-lost", "Not matched"),
        key("cr-match-end cr-first", "Start"),
      ),
      el("div", { class: "cr-match-choices" }, total > 1 ? buttons : []),
    );
    show(0);
  };
})();
