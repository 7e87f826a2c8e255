// The printed sheets of a tour: for each driver a small map, the stops in order, and directions.
"use strict";

(() => {
  const { el, svg, duration, distance, tr, trn } = cityroute;
  const SKETCH = { width: 680, height: 260, margin: 14 };
  const MAX_NUMBERED = 60; // More numbers than this cannot be read at that size.

  const stopsCounted = (count) => trn("{count} stop", "{count} stops", count);
  const vehicleName = (index) => tr("Vehicle {number}", { number: index + 1 });
  const amount = (number) => String(Number(number.toPrecision(10)));

  function sketch(depot, { line, stops }) {
    const { width, height, margin } = SKETCH;
    const flat = (at) => L.CRS.EPSG3857.latLngToPoint(L.latLng(at), 18);
    const box = L.bounds([depot, ...line, ...stops.map(({ at }) => at)].map(flat));
    const size = box.getSize();
    const scale = Math.min((width - 2 * margin) / size.x, (height - 2 * margin) / size.y, 1);
    const centre = [width / 2, height / 2];
    const placed = (at) => flat(at).subtract(box.getCenter()).multiplyBy(scale).add(centre);
    const sign = (at, text) => {
      const { x, y } = placed(at);
      return [svg("circle", { cx: x, cy: y, r: text ? 8 : 2 }), svg("text", { x, y }, text)];
    };
    const points = L.LineUtil.simplify(line.map(placed), 0.3).map(({ x, y }) => [x, y]);
    return svg(
      "svg",
      { viewBox: `0 0 ${width} ${height}` },
      svg("polyline", { points: points.join(" ") }),
      stops.flatMap(({ at }, place) => sign(at, stops.length <= MAX_NUMBERED ? place + 1 : "")),
      sign(depot, "D"),
    );
  }

  /** The table rows for one stop: the directions to it, and then its time, name and load. */
  function stopRows({ name, time, steps, remark, window, demand, wait_s }, sign) {
    const way = steps.map(([words, metres]) => (metres ? `${words} (${distance(metres)})` : words));
    const wait = wait_s >= 30 && tr("wait {time}", { time: duration(wait_s) });
    const notes = [remark, window, wait].filter(Boolean);
    return el(
      "tbody",
      {},
      way.length > 0 && el("tr", { class: "cr-way" }, el("td"), el("td", { colspan: 4 }, way.join(" › "))),
      el(
        "tr",
        {},
        el("th", {}, sign),
        el("td", {}, time),
        el("td", {}, el("b", {}, name), notes.length > 0 && ` · ${notes.join(" · ")}`),
        el("td", {}, demand > 0 && amount(demand)),
        el("td", {}, sign && "☐"),
      ),
    );
  }

  function sheet({ title, depart, depot }, vehicle, index) {
    const { stops, end, time_s, distance_m, load, finish } = vehicle;
    const facts = [
      stopsCounted(stops.length),
      load > 0 && tr("load {amount}", { amount: amount(load) }),
      tr("{time} on the road", { time: duration(time_s) }),
      distance(distance_m),
      tr("done at {time}", { time: finish }),
    ];
    const headings = ["", tr("Arrive"), tr("Stop"), load > 0 ? tr("Load") : "", tr("Done")];
    return el(
      "section",
      { class: "cr-sheet" },
      el("h1", {}, [vehicleName(index), title, depart].filter(Boolean).join(" · ")),
      el("p", {}, facts.filter(Boolean).join(" · ")),
      sketch(depot, vehicle),
      el(
        "table",
        {},
        el("thead", {}, el("tr", {}, headings.map((text) => el("th", {}, text)))),
        stops.map((stop, place) => stopRows(stop, place + 1)),
        end && stopRows(end, ""),
      ),
      el("small", {}, tr("Map data © OpenStreetMap contributors")),
    );
  }

  const sheets = (data) =>
    el("div", { class: "cr-sheets" }, data.vehicles.map((one, index) => sheet(data, one, index)));

  /** Print one driver's sheet. The browser's own command prints them all. */
  function printSheet(index) {
    const all = document.querySelectorAll(".cr-sheet");
    all.forEach((one, i) => (one.hidden = i !== index));
    addEventListener("afterprint", () => all.forEach((one) => (one.hidden = false)), { once: true });
    print();
  }

  Object.assign(cityroute, { stopsCounted, vehicleName, sheets, printSheet });
})();
