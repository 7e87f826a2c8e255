// Link speeds, with a slider for the time of day. The data comes from `speed_map` in speeds.py:
// `periods` maps a period's number to three lists, of links, their speeds and their samples.
"use strict";

(() => {
  const { el, fixed, tr, trn } = cityroute;
  const COLOURS = ["#8e0f24", "#e2562b", "#e9b12f", "#4fa8c9", "#23509b"]; // From slow to quick.
  const UNSAMPLED = "#a9b0b8";
  const DAY_MINUTES = 24 * 60;

  const two = (number) => String(number).padStart(2, "0");
  const clock = (minute) => `${two(Math.floor(minute / 60))}:${two(minute % 60)}`;
  const sum = (numbers) => numbers.reduce((total, one) => total + one, 0);

  function legend(breaks, colours) {
    const label = (i) =>
      i === 0 ? `< ${breaks[0]}` : i === breaks.length ? `≥ ${breaks[i - 1]}` : `${breaks[i - 1]}–${breaks[i]}`;
    const entries = colours.map((colour, i) => el("span", { style: `border-color: ${colour}` }, label(i)));
    return el("div", { class: "cr-speeds-key" }, entries, el("b", { class: "cr-quiet" }, tr("km/h")));
  }

  cityroute.showSpeeds = (view, { title, minutes, breaks, total, lines, names, periods }) => {
    const perDay = DAY_MINUTES / minutes;
    const allDay = 2 * perDay;
    const colours = [0, ...breaks].map((_, i) => COLOURS[Math.round((i * 4) / breaks.length)]);
    const samplesIn = (period) => sum(periods[period]?.[2] ?? []);
    const cellsOf = (period) => {
      const [links, kmh, samples] = periods[period] ?? [[]];
      return new Map(links.map((link, i) => [link, { kmh: kmh[i], samples: samples[i] }]));
    };
    const usual = cellsOf(allDay);
    let cells = usual;

    // Each colour is one shape, and the slowest lies on top. Unseen lines above them take the mouse.
    const layer = view.layer(tr("Speeds"));
    const renderer = L.canvas({ pane: view.pane("speeds", 380) });
    const shape = (color) => L.polyline([], { renderer, color, interactive: false }).addTo(layer);
    const unsampled = shape(UNSAMPLED).setStyle({ weight: 1 });
    const classes = [...colours].reverse().map(shape).reverse();
    const widen = () => {
      const weight = Math.min(Math.max(view.map.getZoom() - 11.5, 1.6), 5);
      for (const one of classes) one.setStyle({ weight });
    };
    view.map.on("zoomend", widen);
    const describe = ({ kmh, samples }) =>
      trn("{kmh} km/h from {count} sample", "{kmh} km/h from {count} samples", samples, { kmh: fixed(kmh) });
    const targets = L.canvas({ pane: view.pane("speed-tips", 381), tolerance: 3 });
    lines.forEach((line, link) => {
      const tip = () =>
        el(
          "div",
          {},
          el("strong", {}, names[link] || tr("Unnamed road")),
          cells !== usual && el("div", {}, cells.has(link) ? describe(cells.get(link)) : tr("No sample in this period")),
          el("div", { class: "cr-quiet" }, `${tr("All day")}: ${describe(usual.get(link))}`),
        );
      L.polyline(line, { renderer: targets, opacity: 0 }).bindTooltip(tip, { sticky: true }).addTo(layer);
    });

    // A choice of days is known by the number of its first period.
    const slots = [...Array(perDay).keys()];
    const choices = [
      [tr("All day"), allDay],
      [tr("Weekdays"), 0],
      [tr("Weekends"), perDay],
    ].filter(([, first]) => first === allDay || slots.some((slot) => periods[first + slot]));
    let days = choices[1]?.[1] ?? allDay;
    const [heading, note] = [el("h1"), el("p", { class: "cr-quiet" })];
    const buttons = choices.map(([name, first]) =>
      el("button", { type: "button", click: () => show(first) }, name),
    );
    const bars = slots.map(() => el("i"));
    const slider = el("input", {
      type: "range",
      min: 0,
      max: perDay - 1,
      "aria-label": tr("Time of day"),
      input: () => show(days),
    });

    function show(first) {
      const slot = Number(slider.value);
      const period = first === allDay ? allDay : first + slot;
      if (first !== allDay) days = first;
      cells = period === allDay ? usual : cellsOf(period);
      const members = classes.map(() => []);
      for (const [link, { kmh }] of cells) members[breaks.filter((at) => kmh >= at).length].push(lines[link]);
      classes.forEach((one, i) => one.setLatLngs(members[i]));
      unsampled.setLatLngs(lines.filter((_, link) => !cells.has(link)));

      const span = `${clock(slot * minutes)}–${clock((slot + 1) * minutes)}`;
      const [name] = choices.find((choice) => choice[1] === first);
      heading.textContent = period === allDay ? name : `${name} ${span}`;
      note.textContent = tr("Links: {links}. Samples: {samples}.", {
        links: fixed(cells.size),
        samples: fixed(samplesIn(period)),
      });
      slider.setAttribute("aria-valuetext", span);
      buttons.forEach((button, i) => button.setAttribute("aria-pressed", choices[i][1] === first));
      const counts = slots.map((one) => samplesIn(days + one));
      const most = Math.max(...counts, 1);
      bars.forEach((bar, i) => {
        bar.style.height = `${(100 * counts[i]) / most}%`;
        bar.classList.toggle("cr-chosen", period === days + i);
      });
    }

    const ticks = [0, 6, 12, 18, 24].map((hour) => el("span", {}, clock(60 * hour)));
    const timed = choices.length > 1;
    view.panel.replaceChildren(
      el("header", {}, el("p", { class: "cr-title" }, title), heading, note),
      el(
        "div",
        { class: "cr-speeds" },
        timed && el("div", { class: "cr-speeds-days" }, buttons),
        timed && el("div", { class: "cr-speeds-bars", title: tr("Samples") }, bars),
        timed && slider,
        timed && el("div", { class: "cr-speeds-ticks cr-quiet" }, ticks),
        legend(breaks, colours),
        el(
          "p",
          { class: "cr-quiet" },
          tr("Speeds leave out junction delays. Grey roads have no sample in the period."),
          total > lines.length && ` ${tr("The {count} links with the most samples are shown.", { count: fixed(lines.length) })}`,
        ),
      ),
    );
    const counts = slots.map((slot) => samplesIn(days + slot));
    slider.value = counts.indexOf(Math.max(...counts));
    widen();
    show(days);
  };
})();
