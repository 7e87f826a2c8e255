// Each vehicle's line and numbered stops, and the panel that lists them.
"use strict";

(() => {
  const { el, marker, duration, distance, stopsCounted, vehicleName, tr, trn } = cityroute;
  // The vehicles' colours stay distinct under colour blindness, and can carry white numbers.
  const COLOURS = ["#0072b2", "#c25400", "#00805e", "#a8457f", "#5b4bb7", "#8a6a00", "#3d4b5c"];
  const STOP_ZOOM = 17;
  const PIN_PX = 20; // A pin nearer than this to one before it shrinks to a dot.
  const GOLDEN_ANGLE = 137.5; // Further vehicles' hues are this far apart, so that none recurs.
  const FAN_PX = 23; // The distance between pins at one address.

  const colourOf = (index) => COLOURS[index] ?? `hsl(${index * GOLDEN_ANGLE} 75% ${index % 2 ? 26 : 38}%)`;
  const tinted = (index) => `--cr-colour: ${colourOf(index)}`;

  function pin(at, sign, words, attributes, zIndexOffset = 0) {
    const element = el("div", { class: "cr-tour-pin", ...attributes }, el("span", {}, sign));
    return marker(at, element, { zIndexOffset }).bindTooltip(el("span", {}, words));
  }

  function drawVehicle(view, { line, stops }, index) {
    const group = view.layer(vehicleName(index));
    const stroke = (z, style) =>
      L.polyline(line, { ...style, pane: view.pane(`line${z}`, z), interactive: false });
    stroke(380, { color: "#fff", weight: 7 }).addTo(group);
    stroke(381, { color: colourOf(index), weight: 3.5 }).addTo(group);
    return stops.map(({ at, name, time }, place) =>
      pin(at, place + 1, `${name}, ${time}`, { style: tinted(index) }).addTo(group),
    );
  }

  /** Set pins that share an address side by side, in a square block, so that none hides another. */
  function fanOut(pins) {
    const places = pins.map((one) => one.getLatLng()).map(({ lat, lng }) => [lat, lng]);
    cityroute.atSamePlace(places).forEach((group, i) => {
      const [rank, across] = [group.indexOf(i), Math.ceil(Math.sqrt(group.length))];
      const offset = L.point(rank % across, Math.floor(rank / across)).multiplyBy(FAN_PX);
      if (rank) pins[i].setIcon(L.divIcon({ ...pins[i].options.icon.options, iconAnchor: offset.multiplyBy(-1) }));
    });
  }

  /** Shrink the `pins` that would cover an earlier one, or one of the `fixed` pins. */
  function declutter(map, pins, fixed) {
    const pixel = (one) => map.latLngToLayerPoint(one.getLatLng()).subtract(one.options.icon.options.iconAnchor ?? [0, 0]);
    const shown = fixed.filter((one) => map.hasLayer(one)).map(pixel);
    for (const one of pins.filter((one) => map.hasLayer(one))) {
      const at = pixel(one);
      const crowded = shown.some((other) => other.distanceTo(at) < PIN_PX);
      one.getElement().firstChild.classList.toggle("cr-crowded", crowded);
      one.setZIndexOffset(crowded ? -1000 : 0);
      if (!crowded) shown.push(at);
    }
  }

  function listItem(view, at, sign, name, aside) {
    const show = () => at && view.panTo(at, Math.max(view.map.getZoom(), STOP_ZOOM));
    const parts = [el("b", {}, sign), el("span", { class: "cr-name" }, name), aside];
    return el("li", {}, el("button", { type: "button", click: show }, parts));
  }

  function vehiclePart(view, vehicle, index, open) {
    const { type, start, finish, stops, end, time_s, wait_s, distance_m } = vehicle;
    const time = (call) => el("span", { class: "cr-quiet" }, call.time);
    const facts = [stopsCounted(stops.length), duration(time_s), distance(distance_m)];
    facts.push(wait_s >= 30 && tr("{time} waiting", { time: duration(wait_s) }));
    const named = (stop) => [
      stop.name,
      el("small", { class: "cr-quiet" }, cityroute.timingNotes(stop).join(" · ")),
      stop.snap_note && el("small", { class: "cr-warning" }, stop.snap_note),
    ];
    return el(
      "details",
      { style: tinted(index), ...(open && { open: "" }) },
      el(
        "summary",
        {},
        el("b", {}, vehicleName(index)),
        el("span", { class: "cr-quiet" }, [type, `${start}–${finish}`].filter(Boolean).join(" · ")),
        el("small", { class: "cr-quiet" }, facts.filter(Boolean).join(" · ")),
      ),
      el(
        "ol",
        {},
        stops.map((stop, place) => listItem(view, stop.at, place + 1, named(stop), time(stop))),
        end && listItem(view, end.at, "", end.name, time(end)),
      ),
      el(
        "button",
        { type: "button", class: "cr-print", click: () => cityroute.printSheet(index) },
        tr("Print the driver's sheet"),
      ),
    );
  }

  function leftOutPart(view, stops) {
    const named = ({ name, reason }) => [name, el("small", { class: "cr-quiet" }, reason)];
    return el(
      "details",
      { class: "cr-tour-left-out", open: "" },
      el("summary", {}, el("b", {}, tr("{stops} left out", { stops: stopsCounted(stops.length) }))),
      el(
        "ol",
        {},
        stops.map((stop) => listItem(view, stop.at, "!", named(stop))),
      ),
    );
  }

  function panel(view, { title, depart, vehicles, left_out }) {
    const sum = (amount) => vehicles.reduce((total, one) => total + amount(one), 0);
    const stops = sum((one) => one.stops.length);
    const [time, length] = [duration(sum((v) => v.time_s)), distance(sum((v) => v.distance_m))];
    const fleet = trn("{count} vehicle", "{count} vehicles", vehicles.length);
    const open = vehicles.length === 1 && !view.narrow;
    return el(
      "div",
      { class: "cr-tour" },
      el(
        "header",
        {},
        el("p", { class: "cr-title" }, [title, depart].filter(Boolean).join(" · ")),
        el("h1", {}, `${stopsCounted(stops)}, ${fleet}`),
        el("p", { class: "cr-quiet" }, tr("{time} on the road, over {length}.", { time, length })),
        el("p", { class: "cr-quiet" }, tr("{time} waiting", { time: duration(sum((v) => v.wait_s)) })),
      ),
      left_out.length > 0 && leftOutPart(view, left_out),
      vehicles.map((one, index) => vehiclePart(view, one, index, open)),
    );
  }

  cityroute.showTour = (view, data) => {
    const { depots, vehicles, left_out } = data;
    view.panel.append(panel(view, data));
    const pins = vehicles.flatMap((one, index) => drawVehicle(view, one, index));
    const bases = view.layer(tr("Depot"));
    const ends = vehicles.flatMap(({ end }) => (end ? [String(end.at)] : []));
    const fixed = [];
    const base = (at, sign, words) => fixed.push(pin(at, sign, words, { class: "cr-tour-pin cr-tour-depot" }, 2000).addTo(bases));
    for (const at of depots) {
      const types = new Set(vehicles.filter(({ depot }) => String(depot) === String(at)).map((v) => v.type));
      base(at, "D", [tr("Depot"), ...types].filter(Boolean).join(" · "));
    }
    for (const at of new Set(ends)) {
      if (!depots.map(String).includes(at)) base(at.split(",").map(Number), "E", tr("End"));
    }
    const placed = left_out.filter(({ at }) => at);
    const group = placed.length > 0 && view.layer(tr("Left out"));
    for (const { at, name, reason } of placed) {
      pins.unshift(pin(at, "!", `${name}: ${reason}`, { class: "cr-tour-pin cr-tour-left-out" }).addTo(group));
    }
    fanOut([...fixed, ...pins]);
    const lines = vehicles.map(({ line }) => line);
    view.fit([...depots, ...lines.flat(), ...vehicles.flatMap(({ stops }) => stops.map(({ at }) => at))]);
    view.streets.keepClear(lines);
    view.map.on("zoomend overlayadd overlayremove", () => declutter(view.map, pins, fixed));
    declutter(view.map, pins, fixed);
    if (vehicles.length) document.body.append(cityroute.sheets(data, view.streets));
  };
})();
