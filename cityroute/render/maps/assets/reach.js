// Isochrones, and a panel that compares turn-aware with turn-blind areas and picks a time limit.
"use strict";

(() => {
  const { el, fixed, duration, distance, tr } = cityroute;
  const [NEAR, FAR] = [
    [62, 143, 202],
    [200, 225, 243],
  ];
  const ONE_BAND = 0.6; // The shade, from NEAR (0) to FAR (1), if there is only one time limit.
  const NEAR_STREET_M = 150; // A click farther than this from a street in reach is given no time.
  const BLIND = { fillColor: "#fbdcb4", color: "#d9770a", weight: 1.1, dashArray: "4 3" };

  const area = (km2) => tr("{km2} km²", { km2: fixed(km2, 2) });
  const limit = (band) => tr("{min} min", { min: band.minutes });
  const shade = (far) => `rgb(${NEAR.map((c, i) => Math.round(c + far * (FAR[i] - c))).join(" ")})`;
  const swatch = (fill, kind = "") =>
    el("i", { class: `cr-reach-swatch ${kind}`, style: `background: ${fill}` });

  /** How much larger the turn-blind area is than the turn-aware one. */
  function excess({ aware, blind }) {
    return aware.km2 ? `+${Math.round(100 * (blind.km2 / aware.km2 - 1))}%` : "–";
  }

  function draw(view, bands, colours) {
    // The areas lie under the streets. Their pane is translucent as a whole, so that
    // overlapping bands do not tint one another.
    const pane = view.pane("reach", 240);
    const [blindLayer, awareLayer] = [view.layer(tr("Turn-blind")), view.layer(tr("Turn-aware"))];
    const polygon = ({ rings }, style) =>
      L.polygon(rings, { pane, fillOpacity: 1, interactive: false, smoothFactor: 0.6, ...style });
    const widest = polygon(bands.at(-1).blind, BLIND).addTo(blindLayer);
    widest.on("add", () => widest.bringToBack());
    for (let i = bands.length - 1; i >= 0; i--) {
      const style = { fillColor: colours[i], color: "#0b5f96", weight: 0.9 };
      polygon(bands[i].aware, style).addTo(awareLayer);
    }
    return widest.getBounds();
  }

  function table(bands, colours) {
    const head = [tr("Within"), tr("Turn-aware"), tr("Turn-blind"), tr("Excess")];
    const cell = ({ km2, road_km }) =>
      el("td", { title: tr("{km} km of road", { km: fixed(road_km, 1) }) }, area(km2));
    const rows = bands.map((band, i) =>
      el(
        "tr",
        {},
        el("th", { scope: "row" }, swatch(colours[i]), limit(band)),
        cell(band.aware),
        cell(band.blind),
        el("td", {}, excess(band)),
      ),
    );
    const headings = head.map((text) => el("th", { scope: "col" }, text));
    return el(
      "table",
      { class: "cr-reach-table" },
      el("thead", {}, el("tr", {}, headings)),
      el("tbody", {}, rows),
    );
  }

  /** Draw sites as black dots, smaller if they are many. A site's `tip` makes its tooltip. */
  cityroute.drawSites = (view, sites) => {
    const radius = sites.length < 2 ? 7.5 : sites.length < 50 ? 6 : sites.length < 300 ? 3.5 : 2.2;
    const look = { radius, weight: radius / 2.5, color: "#fff", fillColor: "#1c2530", fillOpacity: 1 };
    const [pane, layer] = [view.pane("sites", 450), view.layer(sites[0].tip ? tr("Sites") : tr("Points"))];
    return sites.map(({ at, tip }) => {
      const dot = L.circleMarker(at, { ...look, pane, interactive: Boolean(tip) }).addTo(layer);
      return tip ? dot.bindTooltip(tip, { direction: "top", offset: [0, -radius] }) : dot;
    });
  };

  /** Open a popup with the time at the street nearest to a click. `times` are [lat, lon, seconds]. */
  function tellTime(view, clicked, times, longest) {
    let [nearest, least_m] = [null, NEAR_STREET_M];
    for (const sample of times) {
      const off_m = clicked.distanceTo(sample);
      if (off_m < least_m) [nearest, least_m] = [sample, off_m];
    }
    const lines = nearest
      ? [el("strong", {}, duration(nearest[2])), tr("On the nearest street in reach, {distance} from your click", { distance: distance(least_m) })]
      : [tr("No street near here is within {min} min", { min: longest })];
    const content = el("div", {}, lines.map((line) => el("div", {}, line)));
    view.map.openPopup(content, nearest?.slice(0, 2) ?? clicked, { maxWidth: 220 });
  }

  cityroute.showReach = (view, { title, points, outward, bands, travel, times }) => {
    view.map.getContainer().classList.add("cr-reach");
    view.map.on("click", ({ latlng }) => tellTime(view, latlng, times, bands.at(-1).minutes));
    const colours = bands.map((_, i) => shade(bands.length > 1 ? i / (bands.length - 1) : ONE_BAND));
    const [heading, note] = [el("h1"), el("span")];
    const choices = [bands, ...(bands.length > 1 ? bands.map((band) => [band]) : [])];
    const buttons = choices.map((shown, i) =>
      el("button", { type: "button", click: () => show(i) }, i ? limit(shown[0]) : tr("All")),
    );

    function show(choice) {
      const last = choices[choice].at(-1);
      const min = last.minutes;
      const bounds = draw(view, choices[choice], choice ? [colours[choice - 1]] : colours);
      buttons.forEach((button, i) => button.setAttribute("aria-pressed", i === choice));
      heading.textContent = tr("{unit} within {min} min", { unit: area(last.aware.km2), min });
      note.textContent = tr("Promised within {min} min by a turn-blind router, but really farther", { min });
      if (bounds.isValid()) view.fit(bounds.extend(points));
    }

    const place = points[1]
      ? tr("the nearest of {count} points", { count: points.length.toLocaleString("en") })
      : points[0].map((degrees) => degrees.toFixed(5)).join(", ");
    const trips = outward
      ? tr("{travel} from {place}", { travel, place })
      : tr("{travel} to {place}", { travel, place });
    view.panel.replaceChildren(
      el(
        "header",
        {},
        el("p", { class: "cr-title" }, title),
        heading,
        el("p", { class: "cr-quiet" }, trips),
      ),
      el("div", { class: "cr-reach-choices" }, bands.length > 1 ? buttons : []),
      el("p", { class: "cr-reach-key" }, swatch(BLIND.fillColor, "cr-promised"), note),
      table(bands, colours),
      el("p", { class: "cr-reach-key cr-reach-note" }, tr("The outlines are approximate. Click a place for its time.")),
    );
    cityroute.drawSites(view, points.map((at) => ({ at })));
    show(0);
  };
})();
