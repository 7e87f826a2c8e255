// The maps in reports: layers of lines or dots, their legend, and numbered pins that may open
// to a drawing. The data comes from `layered_map` in traffic.py.
"use strict";

(() => {
  const { el, marker, tr } = cityroute;
  const PIN_SPACING_PX = 20; // A pin nearer than this to an earlier one shrinks to a dot.
  const CASING_PX = 3;
  const BAND_GAP_PX = 0.3; // Between a road's middle and the band of each direction.
  const NARROW_SHARE = 0.65; // On a phone, every size is scaled by this.

  const isDot = ({ parts }) => parts[0]?.length === 1;

  /** A line that is drawn `options.offset` pixels to the right of its course, at every zoom. */
  const Band = L.Polyline.extend({
    _projectLatlngs(latlngs, rings, bounds) {
      if (!L.LineUtil.isFlat(latlngs)) return latlngs.forEach((part) => this._projectLatlngs(part, rings, bounds));
      // Leaflet would round to whole pixels, which leaves a short segment with no direction.
      const points = latlngs.map((at) => this._map.project(at).subtract(this._map.getPixelOrigin()));
      const ring = points.map((point, i) => {
        const [from, to] = [points[i - 1] ?? point, points[i + 1] ?? point];
        const share = this.options.offset / (from.distanceTo(to) || Infinity);
        return point.add(L.point(from.y - to.y, to.x - from.x).multiplyBy(share));
      });
      for (const point of ring) bounds.extend(point);
      rings.push(ring);
    },
  });

  function drawLayer(view, renderer, shrink, { name, colour, cased, side, table }) {
    const line = (parts, style) =>
      side
        ? new Band(parts, { ...style, offset: (side === "right" ? 1 : -1) * (style.weight / 2 + BAND_GAP_PX) })
        : L.polyline(parts, style);
    const layer = view.layer(name);
    for (const feature of cased ? table.filter((one) => !isDot(one)) : []) {
      const weight = shrink * feature.size + CASING_PX;
      L.polyline(feature.parts, { renderer, color: "#fff", weight, interactive: false }).addTo(layer);
    }
    for (const feature of table) {
      const [title, ...lines] = feature.tip;
      const size = shrink * feature.size;
      const dot = { radius: size / 2, fillColor: colour, fillOpacity: cased ? 1 : 0.75 };
      const shape = isDot(feature)
        ? L.circleMarker(feature.parts[0][0], { renderer, ...dot, color: "#fff", weight: 1 })
        : line(feature.parts, { renderer, color: colour, weight: size });
      const tip = () =>
        el(
          "div",
          {},
          el("strong", {}, title),
          lines.map((line) => el("div", {}, line)),
        );
      shape.bindTooltip(tip, { sticky: true }).addTo(layer);
    }
  }

  function drawPins(view, spots, name) {
    const layer = view.layer(name);
    const markers = spots.map(({ lat, lon, text, drawing }, i) => {
      const badge = el("div", { class: "cr-traffic-spot" }, i + 1);
      const label = `${i + 1}. ${text}`;
      const pin = marker([lat, lon], badge)
        .bindTooltip(el("span", {}, label), { direction: "top", offset: [0, -10] })
        .addTo(layer);
      if (drawing) {
        const figure = new DOMParser().parseFromString(drawing, "image/svg+xml").documentElement;
        pin.bindPopup(el("div", { class: "cr-traffic-turning" }, el("strong", {}, label), figure));
      }
      return { badge, pin };
    });
    const declutter = () => {
      const shown = [];
      for (const { badge, pin } of markers) {
        const point = view.map.project(pin.getLatLng());
        const crowded = shown.some((other) => other.distanceTo(point) < PIN_SPACING_PX);
        badge.classList.toggle("cr-crowded", crowded);
        pin.setZIndexOffset(crowded ? 0 : 1000);
        if (!crowded) shown.push(point);
      }
    };
    view.map.on("zoomend", declutter);
    declutter();
  }

  function legend({ layers, scale, spots, spotsName }, shrink) {
    const swatch = (colour, px, dot) =>
      el("i", { style: `height: ${px}px; background: ${colour}${dot ? `; width: ${px}px; border-radius: 50%` : ""}` });
    const dots = layers.some(({ cased, table }) => !cased && isDot(table[0]));
    const sizes = scale.map(([px, text]) =>
      el("span", {}, swatch("#7a838e", shrink * px, dots), text),
    );
    const entries = layers.map(({ name, colour, table }) =>
      el("div", {}, swatch(colour, isDot(table[0]) ? 10 : 4, isDot(table[0])), name),
    );
    return el(
      "div",
      { class: "cr-traffic-key" },
      entries.length ? entries : tr("Nothing changes."),
      sizes.length > 0 && el("div", { class: "cr-quiet" }, sizes),
      spots.length > 0 && el("div", {}, el("b", { class: "cr-traffic-spot" }, 1), spotsName),
    );
  }

  cityroute.showLayers = (view, data) => {
    const shrink = view.narrow ? NARROW_SHARE : 1;
    const renderer = L.canvas({ pane: view.pane("traffic", 380), tolerance: 4 });
    view.panel.classList.add("cr-traffic-panel");
    view.panel.replaceChildren(legend(data, shrink));
    view.fit(data.bounds, 17);
    for (const layer of data.layers) drawLayer(view, renderer, shrink, layer);
    if (data.spots.length) drawPins(view, data.spots, data.spotsName);
    // In a long page the wheel should scroll on, until the reader clicks the map.
    view.map.scrollWheelZoom.disable();
    view.map.once("click", () => view.map.scrollWheelZoom.enable());
  };
})();
