// Origins as shaded dots: by the time to their nearest site, over catchments, or by their access.
"use strict";

(() => {
  const { el, round, fixed, percent, duration, tr, trn } = cityroute;
  const TIME_RAMP = ["#ffffcc", "#fed976", "#feb24c", "#fd8d3c", "#f03b20", "#bd0026", "#67001f"];
  const ACCESS_RAMP = ["#fde725", "#90d743", "#35b779", "#21918c", "#31688e", "#443983", "#440154"];
  const NO_ANSWER = "#9aa1a9";
  const MAX_ROWS = 100; // The table lists no more sites than this.
  const MAX_NAMED = 30; // More sites than this are named only under the pointer.

  const figure = (value) =>
    value.toLocaleString("en", value < 100 ? { maximumSignificantDigits: 3 } : { maximumFractionDigits: 0 });
  const exact = (value) => value.toLocaleString("en", { maximumSignificantDigits: 10 });
  const minutes = (seconds) => figure(seconds / 60);
  const clock = (seconds) =>
    `${Math.floor(round(seconds) / 60)}:${`${round(seconds) % 60}`.padStart(2, "0")}`;
  const onAverage = (what) => tr("{what}, on average", { what });
  const swatch = (colour) => el("i", { class: "cr-reach-swatch", style: `background: ${colour}` });
  const tip = (name, ...lines) =>
    el("div", {}, el("strong", {}, name), lines.map((line) => el("div", {}, line)));

  /** A colour for each class, spread over the whole ramp. */
  const shades = (ramp, limits) =>
    [0, ...limits].map((_, i) => ramp[Math.round((i * (ramp.length - 1)) / (limits.length || 1))]);

  function drawOrigins(view, origins, values, limits, colours, describe) {
    const count = values.length;
    const radius = count < 300 ? 5.5 : count < 3000 ? 3.5 : 2.4;
    view.dots ??= L.canvas({ pane: view.pane("origins", 380), tolerance: 2 });
    const look = { renderer: view.dots, radius, fillOpacity: 1, color: "#1c2530" };
    Object.assign(look, { weight: 0.6, opacity: count < 3000 ? 0.8 : 0.25 });
    const dots = values.map((value, index) => {
      const shade = colours[limits.filter((limit) => limit <= value).length];
      const fillColor = value === null ? NO_ANSWER : shade;
      return L.circleMarker(origins.at[index], { ...look, fillColor, index });
    });
    const text = ({ options: { index } }) =>
      tip(origins.id[index], origins.reasons[index] ?? describe(index));
    L.featureGroup(dots).bindTooltip(text, { sticky: true }).addTo(view.layer(tr("Origins")));
  }

  function drawSites(view, sites, describe) {
    if (!sites.at.length) return [];
    const text = (i) => () => tip(sites.id[i], ...describe(i));
    if (sites.at.length <= MAX_NAMED) {
      const names = view.layer(tr("Names of the sites"));
      sites.at.forEach((at, i) => {
        const name = el("div", { class: "cr-site-name" }, sites.id[i]);
        cityroute.marker(at, name, { interactive: false }).addTo(names);
      });
    }
    return cityroute.drawSites(view, sites.at.map((at, i) => ({ at, tip: text(i) })));
  }

  function legend(caption, limits, colours, label, origins) {
    const steps = colours.map((colour, i) =>
      el("span", { style: `border-color: ${colour}` }, label(i ? limits[i - 1] : 0), i === limits.length && i > 0 && "+"),
    );
    const lost = Object.keys(origins.reasons).length > 0;
    return el(
      "div",
      { class: "cr-scale" },
      el("p", {}, caption),
      el("div", {}, steps),
      lost && el("p", {}, swatch(NO_ANSWER), tr("No answer: point at one to see why")),
    );
  }

  function header({ title, counts, origins, from_sites }, heading) {
    const ends = [
      trn("{count} origin", "{count} origins", counts.origins),
      trn("{count} site", "{count} sites", counts.sites),
    ];
    const [start, end] = from_sites ? ends.reverse() : ends;
    const shown = tr("The map shows {count} of the origins.", { count: figure(origins.at.length) });
    const sampled = origins.at.length < 0.9 * counts.origins;
    return el(
      "header",
      {},
      el("p", { class: "cr-title" }, title),
      heading,
      el("p", { class: "cr-quiet" }, tr("From {start} to {end}", { start, end })),
      sampled && el("p", { class: "cr-quiet" }, shown),
    );
  }

  function table(headings, rows) {
    const head = el("tr", {}, headings.map((text) => el("th", { scope: "col" }, text)));
    const body = rows.map(({ name, cells, click }) =>
      el(
        "tr",
        {},
        el("th", { scope: "row" }, click ? el("button", { type: "button", click }, name) : name),
        cells.map((cell) => el("td", {}, cell)),
      ),
    );
    const look = { class: "cr-reach-table cr-origins-table" };
    return el("table", look, el("thead", {}, head), el("tbody", {}, body));
  }

  /** A row of radio-like buttons, each of which calls `show(index)`. The first starts pressed. */
  function choices(names, show) {
    const press = (choice) => {
      buttons.forEach((button, i) => button.setAttribute("aria-pressed", i === choice));
      show(choice);
    };
    const buttons = names.map((name, i) => el("button", { type: "button", click: () => press(i) }, name));
    press(0);
    return el("div", { class: "cr-reach-choices" }, names.length > 1 ? buttons : []);
  }

  cityroute.showNearest = (view, data) => {
    const { origins, sites, catchments, limits_s, from_sites } = data;
    const [nearest, colours] = [tr("the nearest site"), shades(TIME_RAMP, limits_s)];
    const away = (time, site) =>
      from_sites ? tr("{time} from {site}", { time, site }) : tr("{time} to {site}", { time, site });
    const pane = view.pane("reach", 240);
    const show = (choice) => {
      const layer = view.layer(tr("Catchments"));
      for (const { rings, colour } of catchments) {
        const look = { fillColor: colour, fillOpacity: 0.75, color: "#5d6773", weight: 0.7 };
        if (choice === 2) look.fill = false;
        L.polygon(rings, { ...look, pane, interactive: false, smoothFactor: 0.6 }).addTo(layer);
      }
      const trip = (i) => away(duration(origins.time_s[i]), origins.site[i]);
      drawOrigins(view, origins, choice === 1 ? [] : origins.time_s, limits_s, colours, trip);
      key.hidden = choice === 1;
    };
    const key = legend(away(tr("Minutes"), nearest), limits_s, colours, minutes, origins);
    const times = (i) => [sites.mean_s[i], sites.longest_s[i]].map((s) => (s === null ? "–" : clock(s)));
    const dots = drawSites(view, sites, (i) => [
      tr("The nearest for {count} of the origins", { count: figure(sites.origins[i]) }),
    ]);
    const colourOf = new Map(catchments.map(({ site, colour }) => [site, colour]));
    const rows = [...sites.id.keys()]
      .sort((a, b) => sites.origins[b] - sites.origins[a])
      .slice(0, MAX_ROWS)
      .map((i) => ({
        name: el("span", {}, swatch(colourOf.get(i) ?? "#fff"), sites.id[i]),
        cells: [figure(sites.origins[i]), ...times(i)],
        click() {
          view.panTo(sites.at[i], Math.max(view.map.getZoom(), 14));
          dots.forEach((dot, other) => (other === i ? dot.openTooltip() : dot.closeTooltip()));
        },
      }));
    const busiest = sites.id.length > MAX_ROWS ? tr("Busiest {count}", { count: MAX_ROWS }) : tr("Site");
    view.panel.replaceChildren(
      header(data, el("h1", {}, onAverage(away(duration(data.mean_s), nearest)))),
      choices([tr("Both"), tr("Catchments"), tr("Times")], show),
      key,
      rows.length ? table([busiest, tr("Origins"), tr("Mean"), tr("Longest")], rows) : "",
    );
    view.fit(data.bounds);
  };

  cityroute.showAccess = (view, data) => {
    const { origins, sites, bands } = data;
    const unit = tr(data.unit);
    const [heading, key] = [el("h1"), el("div")];
    const show = (choice) => {
      const { totals, limits, mean } = bands[choice];
      const [min, colours] = [bands[choice].minutes, shades(ACCESS_RAMP, limits)];
      const within = (what) => tr("{unit} within {min} min", { unit: what, min });
      const short = (value) => value.toLocaleString("en", { notation: "compact", maximumSignificantDigits: 3 });
      drawOrigins(view, origins, totals, limits, colours, (i) => within(`${figure(totals[i])} ${unit}`));
      heading.textContent = onAverage(within(`${fixed(mean, 1)} ${unit}`));
      const caption = tr("Each origin's {amount}", { amount: within(unit) });
      key.replaceChildren(legend(caption, limits, colours, short, origins));
    };
    drawSites(view, sites, (i) => (data.unit === "sites" ? [] : [`${figure(sites.weight[i])} ${unit}`]));
    const rows = bands.map((band) => ({
      name: tr("{min} min", { min: band.minutes }),
      cells: [fixed(band.mean, 1), exact(band.most), percent(band.with_none)],
    }));
    view.panel.replaceChildren(
      header(data, heading),
      choices(bands.map((band) => tr("{min} min", { min: band.minutes })), show),
      key,
      table([tr("Within"), tr("Mean"), tr("Most"), tr("With none")], rows),
    );
    view.fit(data.bounds);
  };
})();
