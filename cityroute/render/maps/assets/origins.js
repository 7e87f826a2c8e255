// Origins as shaded dots or polygons: by the time to their nearest site, or by their access.
"use strict";

(() => {
  const { el, round, fixed, percent, duration, tr, trn } = cityroute;
  const TIME_RAMP = ["#ffffcc", "#fed976", "#feb24c", "#fd8d3c", "#f03b20", "#bd0026", "#67001f"];
  const ACCESS_RAMP = ["#fde725", "#90d743", "#35b779", "#21918c", "#31688e", "#443983", "#440154"];
  const NO_ANSWER = "#9aa1a9";
  const NEW_SITE = { fillColor: "#0072b2", radius: 8, weight: 2.5 };
  const EMPTY_OPACITY = 0.2;
  const MAX_ROWS = 100; // The table lists no more sites than this.
  const MAX_NAMED = 30; // More sites than this are named only under the pointer.
  const MAX_TOGETHER = 4; // So many points at one address are told apart, and the rest are counted.
  const RING_PX = 2.5;

  const figure = (value) =>
    value.toLocaleString("en", value < 100 ? { maximumSignificantDigits: 3 } : { maximumFractionDigits: 0 });
  const exact = (value) => value.toLocaleString("en", { maximumFractionDigits: value < 10 ? 3 : 1 });
  const people = (count) => tr("{count} people", { count: figure(count) });
  const minutes = (seconds) => figure(seconds / 60);
  const clock = (seconds) =>
    `${Math.floor(round(seconds) / 60)}:${`${round(seconds) % 60}`.padStart(2, "0")}`;
  const onAverage = (what) => tr("{what}, on average", { what });
  const swatch = (colour) => el("i", { class: "cr-reach-swatch", style: `background: ${colour}` });
  const tip = (name, ...lines) =>
    el("div", {}, el("strong", {}, name), lines.map((line) => line && el("div", {}, line)));

  /** One tooltip for all the points at an address. `told(index)` makes each one's. */
  const tipsOf = (indices, told) =>
    el(
      "div",
      {},
      indices.slice(0, MAX_TOGETHER).map(told),
      indices.length > MAX_TOGETHER && tr("and {count} more here", { count: indices.length - MAX_TOGETHER }),
    );

  /** Hide each site's name that would run into an earlier one. */
  function declutterNames(map) {
    const taken = [];
    for (const name of map.getContainer().querySelectorAll(".cr-origins-site")) {
      const { left, top, right, bottom } = name.getBoundingClientRect();
      const box = L.bounds([left, top], [right, bottom]);
      const isFree = !taken.some((other) => other.overlaps(box));
      name.style.visibility = isFree ? "" : "hidden";
      if (isFree) taken.push(box);
    }
  }

  /** A colour for each class, spread over the whole ramp. */
  const shades = (ramp, limits) =>
    [0, ...limits].map((_, i) => ramp[Math.round((i * (ramp.length - 1)) / (limits.length || 1))]);

  /** Polygons lie under the streets. A dot's area grows with its people, if it has any. */
  function drawOrigins(view, origins, values, limits, colours, describe) {
    const count = values.length;
    const usual = count < 300 ? 5.5 : count < 3000 ? 3.5 : 2.4;
    const mean = origins.people?.reduce((sum, some) => sum + some, 0) / count;
    const radius = (i) => usual * (mean ? Math.min(Math.max(Math.sqrt(origins.people[i] / mean), 0.45), 2) : 1);
    const pane = origins.rings ? view.pane("cells", 230) : view.pane("origins", 380);
    view.dots ??= L.canvas({ pane, tolerance: origins.rings ? 0 : 2 });
    const look = { renderer: view.dots, fillOpacity: 1, color: "#1c2530" };
    Object.assign(look, { weight: 0.6, opacity: count < 3000 ? 0.8 : 0.25 });
    const together = cityroute.atSamePlace(origins.at);
    const shapes = values.map((value, index) => {
      const shade = colours[limits.filter((limit) => limit <= value).length];
      const own = { ...look, fillColor: value === null ? NO_ANSWER : shade, index };
      // Of the dots at one address, each is a ring round the next, so that all their shades show.
      const inside = together[index].slice(0, MAX_TOGETHER).filter((other) => other > index);
      const wider = Math.max(0, ...inside.map((other) => radius(other) + RING_PX * inside.length));
      if (!origins.rings) return L.circleMarker(origins.at[index], { ...own, radius: Math.max(radius(index), wider) });
      const fillOpacity = origins.people?.[index] === 0 ? EMPTY_OPACITY : 0.9;
      return L.polygon(origins.rings[index], { ...own, fillOpacity, stroke: count < 3000, color: "#fff", smoothFactor: 0.3 });
    });
    const told = (index) =>
      tip(origins.id[index], origins.people && people(origins.people[index]), origins.reasons[index] ?? describe(index));
    const text = ({ options: { index } }) => tipsOf(origins.rings ? [index] : together[index], told);
    L.featureGroup(shapes).bindTooltip(text, { sticky: true }).addTo(view.layer(tr("Origins")));
  }

  /** Draw the sites of the `shown` indices. Those from `firstNew` on stand out, and alone are named. */
  function drawSites(view, sites, shown, describe, firstNew = Infinity) {
    view.layer(tr("Sites"));
    const names = view.layer(tr("Names of the sites"));
    if (!shown.length) return [];
    const named = shown.at(-1) >= firstNew ? shown.filter((i) => i >= firstNew) : shown;
    for (const i of named.length <= MAX_NAMED ? named : []) {
      const name = el("div", { class: "cr-origins-site" }, sites.id[i]);
      cityroute.marker(sites.at[i], name, { interactive: false }).addTo(names);
    }
    view.declutterNames ??= () => declutterNames(view.map);
    view.map.on("moveend overlayadd", view.declutterNames);
    view.declutterNames();
    const together = cityroute.atSamePlace(shown.map((i) => sites.at[i]));
    const told = (rank) => tip(sites.id[shown[rank]], ...describe(shown[rank]));
    const drawn = shown.map((i, rank) => ({ at: sites.at[i], tip: () => tipsOf(together[rank], told) }));
    const dots = cityroute.drawSites(view, drawn);
    dots.forEach((dot, i) => shown[i] >= firstNew && dot.setStyle(NEW_SITE));
    return dots;
  }

  function legend(caption, limits, colours, label, origins, openEnded = true) {
    const steps = colours.map((colour, i) =>
      el(
        "span",
        { style: `border-color: ${colour}` },
        label(i ? limits[i - 1] : 0),
        openEnded && i === limits.length && i > 0 && "+",
      ),
    );
    const lost = Object.keys(origins.reasons).length > 0;
    const sized = origins.people && !origins.rings;
    const pale = origins.rings && origins.people?.includes(0);
    return el(
      "div",
      { class: "cr-origins-scale" },
      el("p", {}, caption),
      el("div", {}, steps),
      sized && el("p", {}, tr("Larger dots have more people")),
      pale && el("p", {}, tr("Pale areas have no people")),
      lost && el("p", {}, swatch(NO_ANSWER), tr("No answer: point at one to see why")),
    );
  }

  /** The first of some sentences as the heading, and the others under it. */
  const findings = ([first, ...others]) => [el("h1", {}, first), ...others.map((line) => el("p", {}, line))];

  function header({ title, counts, origins, from_sites, notes }, heading) {
    const ends = [
      "people" in counts ? people(counts.people) : trn("{count} origin", "{count} origins", counts.origins),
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
      [tr("From {start} to {end}", { start, end }), ...notes].map((line) => el("p", { class: "cr-quiet" }, line)),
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
    const { origins, sites, catchments, limits_s, from_sites, first_new } = data;
    view.map.getContainer().classList.add("cr-reach");
    const [nearest, colours] = [tr("the nearest site"), shades(TIME_RAMP, limits_s)];
    const away = (time, site) =>
      from_sites ? tr("{time} from {site}", { time, site }) : tr("{time} to {site}", { time, site });
    const pane = view.pane("reach", 240);
    // Shaded polygons would hide the catchments under them, so the two are never shown together.
    const modes = origins.rings ? ["times", "catchments"] : ["both", "catchments", "times"];
    const modeNames = { both: tr("Both"), catchments: tr("Catchments"), times: tr("Times") };
    const show = (choice) => {
      const [layer, mode] = [view.layer(tr("Catchments")), modes[choice]];
      for (const { rings, colour } of origins.rings && mode === "times" ? [] : catchments) {
        const look = { fill: mode !== "times", fillColor: colour, fillOpacity: 0.75, color: "#5d6773", weight: 0.7 };
        L.polygon(rings, { ...look, pane, interactive: false, smoothFactor: 0.6 }).addTo(layer);
      }
      const trip = (i) => away(duration(origins.time_s[i]), origins.site[i]);
      drawOrigins(view, origins, mode === "catchments" ? [] : origins.time_s, limits_s, colours, trip);
      key.hidden = mode === "catchments";
    };
    const key = legend(away(tr("Minutes"), nearest), limits_s, colours, minutes, origins);
    const times = (i) => [sites.mean_s[i], sites.longest_s[i]].map((s) => (s === null ? "–" : clock(s)));
    const served = sites.people ?? sites.origins;
    const describe = (i) => [
      sites.people
        ? tr("The nearest for {count} people", { count: figure(served[i]) })
        : tr("The nearest for {count} of the origins", { count: figure(served[i]) }),
    ];
    const dots = drawSites(view, sites, [...sites.id.keys()], describe, first_new);
    const colourOf = new Map(catchments.map(({ site, colour }) => [site, colour]));
    const isNew = (i) => i >= first_new;
    const rows = [...sites.id.keys()]
      .sort((a, b) => isNew(b) - isNew(a) || served[b] - served[a])
      .slice(0, MAX_ROWS)
      .map((i) => ({
        name: el("span", {}, swatch(colourOf.get(i) ?? "#fff"), sites.id[i], isNew(i) && el("b", { class: "cr-origins-new" }, tr("New"))),
        cells: [figure(served[i]), ...times(i)],
        click() {
          view.panTo(sites.at[i], Math.max(view.map.getZoom(), 14));
          dots.forEach((dot, other) => (other === i ? dot.openTooltip() : dot.closeTooltip()));
        },
      }));
    const busiest = sites.id.length > MAX_ROWS ? tr("Busiest {count}", { count: MAX_ROWS }) : tr("Site");
    const mean = first_new < data.counts.sites ? [] : [onAverage(away(duration(data.mean_s), nearest))];
    view.panel.replaceChildren(
      header(data, findings([...data.lines, ...mean])),
      choices(modes.map((mode) => modeNames[mode]), show),
      key,
      rows.length ? table([busiest, sites.people ? tr("People") : tr("Origins"), tr("Mean"), tr("Longest")], rows) : "",
    );
    view.fit(data.bounds);
  };

  cityroute.showAccess = (view, data) => {
    const { origins, sites, bands, categories } = data;
    view.map.getContainer().classList.add("cr-reach");
    const [heading, key, chosen] = [el("div"), el("div"), { band: 0, view: 0 }];
    const short = (value) => value.toLocaleString("en", { notation: "compact", maximumSignificantDigits: 3 });
    const limitName = (band) => tr("{min} min", { min: band.minutes });
    const describeSite = (i) => [
      categories[sites.category?.[i]],
      data.site_unit && `${figure(sites.weight[i])} ${data.site_unit}`,
    ];
    const show = (what) => (choice) => {
      chosen[what] = choice;
      const { minutes: min, lines, views } = bands[chosen.band];
      const { values, limits, category, unit = data.unit } = views[chosen.view];
      const colours = shades(ACCESS_RAMP, limits);
      const within = (amount) => tr("{unit} within {min} min", { unit: amount, min });
      drawOrigins(view, origins, values, limits, colours, (i) => within(`${figure(values[i])} ${unit}`));
      const shown = [...sites.id.keys()].filter((i) => category === undefined || sites.category[i] === category);
      drawSites(view, sites, shown, describeSite);
      heading.replaceChildren(...findings(lines));
      const caption = tr("Each origin's {amount}", { amount: within(unit) });
      key.replaceChildren(legend(caption, limits, colours, short, origins, unit === data.unit));
    };
    const rows = bands.map((band) => ({
      name: limitName(band),
      cells: [band.mean < 1 ? figure(band.mean) : fixed(band.mean, 1), exact(band.most), percent(band.share)],
    }));
    const shares = categories.map((name, i) => ({ name, cells: bands.map((band) => percent(band.shares[i], 0)) }));
    view.panel.replaceChildren(
      header(data, heading),
      choices(bands.map(limitName), show("band")),
      choices(bands[0].views.map(({ name }) => name), show("view")),
      key,
      table([tr("Within"), tr("Mean"), tr("Most"), tr("Covered")], rows),
      shares.length ? table([tr("Covered"), ...bands.map(limitName)], shares) : "",
    );
    view.fit(data.bounds);
  };
})();
