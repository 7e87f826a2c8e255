// The printed sheets of a tour: for each driver a small map, the stops in order, and directions.
"use strict";

(() => {
  const { el, svg, duration, distance, tr, trn } = cityroute;
  const SKETCH = { width: 680, height: 400, margin: 24 };
  // Canvas pixels in a CSS pixel. Chromium prints a canvas at a scale rounded down to 64ths, so
  // the streets lie under the route only if this is a power of two.
  const PRINT_DENSITY = 2;
  const MAX_ZOOM = 17.5;
  const MAX_NUMBERED = 120; // More numbers than this cannot be read at that size.
  const SIGN_PX = 8; // The radius of a stop's number.
  const ARROW_SPACING_PX = 70;

  const stopsCounted = (count) => trn("{count} stop", "{count} stops", count);
  const vehicleName = (index) => tr("Vehicle {number}", { number: index + 1 });
  const amount = (number) => String(Number(number.toPrecision(10)));

  /** A stop's time window and the wait for it to open, where it has them. */
  const timingNotes = ({ window, wait_s }) =>
    [window, wait_s >= 30 && tr("wait {time}", { time: duration(wait_s) })].filter(Boolean);

  /** The nearest point to `at`, on a spiral, where a sign is in view and covers none of `taken`. */
  function freePlace(at, taken) {
    const inside = L.bounds([SIGN_PX, SIGN_PX], [SKETCH.width - SIGN_PX, SKETCH.height - SIGN_PX]);
    for (let step = 0; step < 500; step++) {
      const place = at.add(L.point(Math.cos(step), Math.sin(step)).multiplyBy(4 * Math.sqrt(step)));
      if (inside.contains(place) && taken.every((one) => one.distanceTo(place) > 2 * SIGN_PX)) {
        return place;
      }
    }
    return at;
  }

  /** One round over the streets around it, which are drawn only when the page is printed. */
  function sketch({ depot, line, stops, end }, streets) {
    const { width, height, margin } = SKETCH;
    const flat = (at, zoom) => L.CRS.EPSG3857.latLngToPoint(L.latLng(at), zoom);
    const places = [depot, ...line, ...stops.map(({ at }) => at)];
    const box = L.bounds(places.map((at) => flat(at, MAX_ZOOM)));
    const size = box.getSize();
    const scale = Math.min((width - 2 * margin) / size.x, (height - 2 * margin) / size.y, 1);
    const zoom = MAX_ZOOM + Math.log2(scale);
    const origin = box.getCenter().multiplyBy(scale).subtract([width / 2, height / 2]);
    const placed = (at) => flat(at, zoom).subtract(origin);

    const canvas = el("canvas", { width: 0, height: 0 });
    const paint = () => {
      if (canvas.width) return;
      Object.assign(canvas, { width: PRINT_DENSITY * width, height: PRINT_DENSITY * height });
      const context = canvas.getContext("2d");
      context.scale(PRINT_DENSITY, PRINT_DENSITY);
      const bounds = L.bounds([0, 0], [width, height]);
      streets.paint(context, { zoom, lat: depot[0], origin, bounds }, [line]);
    };
    addEventListener("beforeprint", paint);
    matchMedia("print").addEventListener("change", paint);

    const taken = [];
    const sign = (at, text) => {
      const door = placed(at);
      const dot = svg("circle", { cx: door.x, cy: door.y, r: 1.5 });
      if (!text) return { below: [dot], above: [] };
      const { x, y } = taken[taken.push(freePlace(door, taken)) - 1];
      return {
        below: [svg("line", { x1: door.x, y1: door.y, x2: x, y2: y }), dot],
        above: [svg("circle", { cx: x, cy: y, r: SIGN_PX }), svg("text", { x, y }, text)],
      };
    };
    const signs = [
      sign(depot, "D"),
      ...(end && String(end.at) !== String(depot) ? [sign(end.at, "E")] : []),
      ...stops.map(({ at }, place) => sign(at, stops.length <= MAX_NUMBERED ? place + 1 : "")),
    ];
    const points = L.LineUtil.simplify(line.map(placed), 0.3).map(({ x, y }) => [x, y]);
    const arrows = cityroute.pointsAlong(points, ARROW_SPACING_PX, ARROW_SPACING_PX).map(
      ({ x, y, dx, dy }) =>
        svg("path", { d: "M-4-3.5L4 0L-4 3.5z", transform: `matrix(${[dx, dy, -dy, dx, x, y]})` }),
    );
    const drawing = svg(
      "svg",
      { viewBox: `0 0 ${width} ${height}` },
      svg("polyline", { points: points.join(" ") }),
      arrows,
      signs.flatMap(({ below }) => below),
      signs.flatMap(({ above }) => above),
    );
    return el("div", { class: "cr-tour-sketch" }, canvas, drawing);
  }

  /** A stop's name and `notes`, and under them the user's own columns, such as a phone number. */
  function described({ name, details = [] }, notes) {
    const own = details.flatMap(([header, text], index) => [
      index > 0 && " · ",
      header && el("span", {}, `${header}: `),
      text,
    ]);
    return [
      el("b", {}, name),
      notes.filter(Boolean).map((note) => ` · ${note}`).join(""),
      own.length > 0 && el("div", { class: "cr-tour-details" }, own),
    ];
  }

  /** The table rows for one stop: the directions to it, and then its time, name, details and loads. */
  function stopRows(stop, sign) {
    const { time, steps, remark, demand, pickup, snap_note } = stop;
    const way = steps.map(([words, metres]) => (metres ? `${words} (${distance(metres)})` : words));
    return el(
      "tbody",
      {},
      way.length > 0 && el("tr", { class: "cr-tour-way" }, el("td"), el("td", { colspan: 5 }, way.join(" › "))),
      el(
        "tr",
        {},
        el("th", {}, sign),
        el("td", {}, time),
        el("td", {}, described(stop, [remark, ...timingNotes(stop), snap_note])),
        el("td", {}, demand > 0 && amount(demand)),
        el("td", {}, pickup > 0 && amount(pickup)),
        el("td", {}, sign && "☐"),
      ),
    );
  }

  function sheet({ title, depart }, streets, vehicle, index) {
    const { type, stops, end, time_s, wait_s, distance_m, load, pickup, start, finish } = vehicle;
    const facts = [
      stopsCounted(stops.length),
      load > 0 && tr("load {amount}", { amount: amount(load) }),
      tr("{time} on the road", { time: duration(time_s) }),
      wait_s >= 30 && tr("{time} waiting", { time: duration(wait_s) }),
      distance(distance_m),
      tr("leave at {time}", { time: start }),
      tr("done at {time}", { time: finish }),
    ];
    const loads = [load > 0 ? tr("Load") : "", pickup > 0 ? tr("Pick up") : ""];
    const headings = ["", tr("Arrive"), tr("Stop"), ...loads, tr("Done")];
    return el(
      "section",
      { class: "cr-tour-sheet" },
      el("h1", {}, [vehicleName(index), type, title, depart].filter(Boolean).join(" · ")),
      el("p", {}, facts.filter(Boolean).join(" · ")),
      sketch(vehicle, streets),
      el(
        "table",
        {},
        el("thead", {}, el("tr", {}, headings.map((text) => el("th", {}, text)))),
        stops.map((stop, place) => stopRows(stop, place + 1)),
        end && stopRows(end, ""),
      ),
      streets.fromOsm && el("small", {}, tr("Map data © OpenStreetMap contributors")),
    );
  }

  /** The dispatcher's sheet of the stops that no vehicle serves, each with the reason. */
  const leftOutSheet = ({ title, depart, left_out }) =>
    el(
      "section",
      { class: "cr-tour-sheet" },
      el("h1", {}, [tr("{stops} left out", { stops: stopsCounted(left_out.length) }), title, depart].filter(Boolean).join(" · ")),
      left_out.map((stop) => el("p", {}, described(stop, [stop.remark, stop.window, stop.reason]))),
    );

  const sheets = (data, streets) =>
    el(
      "div",
      { class: "cr-tour-sheets" },
      data.vehicles.map((one, i) => sheet(data, streets, one, i)),
      data.left_out.length > 0 && leftOutSheet(data),
    );

  /** Print one driver's sheet. The browser's own command prints them all. */
  function printSheet(index) {
    const all = document.querySelectorAll(".cr-tour-sheet");
    all.forEach((one, i) => (one.hidden = i !== index));
    addEventListener("afterprint", () => all.forEach((one) => (one.hidden = false)), { once: true });
    print();
  }

  Object.assign(cityroute, { stopsCounted, vehicleName, timingNotes, sheets, printSheet });
})();
