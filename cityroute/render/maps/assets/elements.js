// Elements, icons and wording that every map shares. Strings always become text, never markup.
"use strict";

(() => {
  const { tr } = cityroute;
  function populate(node, attributes, children) {
    for (const [name, value] of Object.entries(attributes)) {
      if (typeof value === "function") node.addEventListener(name, value);
      else node.setAttribute(name, value);
    }
    node.append(...children.flat().filter((child) => child || child === 0));
    return node;
  }

  /** An HTML element. A function among the attributes listens to the event of that name. */
  const el = (tag, attributes = {}, ...children) =>
    populate(document.createElement(tag), attributes, children);

  const svg = (tag, attributes = {}, ...children) =>
    populate(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

  const RING = "M8 4.5a3.5 3.5 0 1 0 0 7a3.5 3.5 0 1 0 0-7";
  const ICONS = {
    straight: "M8 14V2.5M4.5 6L8 2.5L11.5 6",
    left: "M12 14V9a3 3 0 0 0-3-3H3M6.5 2.5L3 6l3.5 3.5",
    right: "M4 14V9a3 3 0 0 1 3-3h6M9.5 2.5L13 6L9.5 9.5",
    u_turn: "M12.5 14V6a3.5 3.5 0 0 0-7 0v6.5M2.5 9.5l3 3l3-3",
    roundabout: "M12.8 5.6A5.3 5.3 0 1 0 13.2 9.2M13.4 2v3.8H9.6M8 8v.1",
    ramp: "M5 14V2M5 12c0-3 4-4 8-8M9.5 3.5h4v4",
    signal:
      "M7 1.5h2a2.5 2.5 0 0 1 2.5 2.5v8A2.5 2.5 0 0 1 9 14.5H7A2.5 2.5 0 0 1 4.5 12V4A2.5 2.5 0 0 1 7 1.5M8 4.8v.1M8 8v.1M8 11.2v.1",
    arrive: "M4 14.5V2.5h8.5l-2 3l2 3H4",
    banned: "M8 2a6 6 0 1 0 0 12A6 6 0 1 0 8 2M3.8 3.8l8.4 8.4",
  };
  const icon = (name) =>
    svg(
      "svg",
      { class: "cr-icon", viewBox: "0 0 16 16", "aria-hidden": "true" },
      svg("path", { d: ICONS[name] ?? RING }),
    );

  /** A Leaflet marker whose element stands on the point and sizes itself. */
  const marker = (at, element, options = {}) =>
    L.marker(at, {
      icon: L.divIcon({ html: element, className: "cr-anchor", iconSize: [0, 0] }),
      keyboard: false,
      ...options,
    });

  /** For each [lat, lon], the indices of all the points that are at the same place. */
  function atSamePlace(points) {
    const places = new Map();
    return points.map((at, index) => {
      const key = at.map((degrees) => degrees.toFixed(5)).join();
      const group = places.get(key) ?? places.set(key, []).get(key);
      group.push(index);
      return group;
    });
  }

  // Figures are rounded and worded as in base/units.py, so that a page agrees with the terminal.

  /** Round to a whole number, with a half going to the even one as in Python. */
  function round(value) {
    const up = Math.round(value);
    return up - value === 0.5 && up % 2 ? up - 1 : up;
  }

  /** Format a number with thousands separators, exactly as Python's `f"{value:,.2f}"` does. */
  function fixed(value, decimals = 0) {
    const mayTie = Number.isInteger(value * 2 ** (decimals + 1));
    const text = (mayTie ? round(value * 10 ** decimals) / 10 ** decimals : value).toFixed(decimals);
    return text.replace(/\d+/, (whole) => whole.replace(/\B(?=(\d{3})+$)/g, ","));
  }

  const percent = (share, decimals = 1) => `${fixed(100 * share, decimals)}%`;

  function duration(seconds) {
    const whole = round(seconds);
    const two = (number) => String(number).padStart(2, "0");
    const [h, min, s] = [Math.floor(whole / 3600), Math.floor(whole / 60) % 60, whole % 60];
    if (h) return tr("{h} h {min} min {s} s", { h, min: two(min), s: two(s) });
    return min ? tr("{min} min {s} s", { min, s: two(s) }) : tr("{s} s", { s });
  }

  const distance = (metres) =>
    round(metres) < 1000
      ? tr("{m} m", { m: fixed(metres) })
      : tr("{km} km", { km: fixed(metres / 1000, metres < 1e5 ? 2 : 0) });

  const KINDS = {
    straight: tr("Straight on"),
    left: tr("Left turn"),
    right: tr("Right turn"),
    u_turn: tr("U-turn"),
    roundabout: tr("Roundabout"),
    ramp: tr("Ramp"),
    none: tr("No turn"),
  };
  const CONTROLS = {
    none: tr("no control"),
    priority: tr("priority"),
    minor: tr("minor road"),
    give_way: tr("give way"),
    stop: tr("stop sign"),
    signal: tr("signal"),
  };

  const OBSTACLES = {
    speed_bump: tr("speed bump"),
    pedestrian_signal: tr("pedestrian signal"),
    unmarked_crossing: tr("likely signal"),
    level_crossing: tr("level crossing"),
    toll_booth: tr("toll booth"),
  };

  /** A movement's control and any obstacle. "Priority" is left out if there is an obstacle. */
  function controlName({ control, holdup }) {
    if (!holdup) return CONTROLS[control];
    return control === "priority" ? OBSTACLES[holdup] : `${CONTROLS[control]}, ${OBSTACLES[holdup]}`;
  }

  Object.assign(cityroute, { el, svg, icon, marker, atSamePlace, KINDS, controlName });
  Object.assign(cityroute, { round, fixed, percent, duration, distance });
})();
