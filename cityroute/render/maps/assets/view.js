// `View`: a Leaflet map with its streets, scale bar, credit, layer switch and side panel. Every
// script that draws on a map is given one.
"use strict";

(() => {
  const { el, tr } = cityroute;
  const CREDIT =
    tr("© {osm} contributors", { osm: '<a href="https://www.openstreetmap.org/copyright">OpenStreetMap</a>' });
  const MAX_ZOOM = 22; // At this zoom one junction fills the screen.
  const MAX_TILE_ZOOM = 18; // Nearly every tile server has this level; beyond it tiles are enlarged.
  const NARROW_PX = 680; // Below this the panel lies under the map instead of beside it.
  const MARGIN_PX = 44; // Room for markers and their labels at the edge of a fitted view.

  class View {
    #layers = new Map();
    #fitted = null;
    /** The pixels along the top that a page's own controls cover. */
    coveredTop = 0;

    constructor(map) {
      this.map = map;
      Object.assign(map.options, { zoomSnap: 0.25, minZoom: 3, maxZoom: MAX_ZOOM });
      map.getContainer().classList.add("cr-map");
      map.createPane("streets").classList.add("cr-streets");
      map.attributionControl.setPrefix(false).addAttribution(CREDIT);
      L.control.scale({ imperial: false, position: "bottomright" }).addTo(map);
      const titles = { zoomInTitle: tr("Zoom in"), zoomOutTitle: tr("Zoom out") };
      if (!map.zoomControl) L.control.zoom({ position: "topright", ...titles }).addTo(map);
      this.layerSwitch = L.control.layers({}, {}, { autoZIndex: false }).addTo(map);
      this.layerSwitch.getContainer().querySelector("a").title = tr("Layers");
      this.streets = new cityroute.StreetLayer().addTo(map);
      this.layerSwitch.addOverlay(this.streets, tr("Streets"));

      this.panel = el("aside", { class: "cr-panel" });
      L.DomEvent.disableClickPropagation(this.panel).disableScrollPropagation(this.panel);
      map.getContainer().append(this.panel);
      this.#followSize();
    }

    /** The layer group of that name, emptied. The first call lists it in the layer switch. */
    layer(name) {
      if (!this.#layers.has(name)) {
        this.#layers.set(name, L.layerGroup().addTo(this.map));
        this.layerSwitch.addOverlay(this.#layers.get(name), el("span", {}, name).innerHTML);
      }
      return this.#layers.get(name).clearLayers();
    }

    /** Remove all that was drawn over the streets. */
    clear() {
      for (const layer of this.#layers.values()) layer.clearLayers();
      this.spot?.remove();
      this.streets.keepClear([]);
    }

    /** A pane of that name, for layers that must keep their order when switched off and on. */
    pane(name, zIndex) {
      (this.map.getPane(name) ?? this.map.createPane(name)).style.zIndex = zIndex;
      return name;
    }

    /** Show all of `bounds` clear of the panel, and refit on resizing until the reader moves. */
    fit(bounds, maxZoom = 18) {
      this.#fitted = [bounds, maxZoom];
      const size = this.map.getSize();
      if (!size.x || !size.y) return;
      const { left, bottom } = this.#covered();
      const margin = Math.min(MARGIN_PX, size.y / 12, size.x / 12);
      this.map.fitBounds(bounds, {
        paddingTopLeft: [left + margin, this.coveredTop + margin],
        paddingBottomRight: [margin + 20, bottom + margin],
        maxZoom,
        animate: false,
      });
    }

    /** Bring a point to the middle of what the panel leaves free. */
    panTo(at, zoom) {
      this.#fitted = null;
      const { left, bottom } = this.#covered();
      const centre = this.map.project(at, zoom).add([-left / 2, bottom / 2]);
      const animate = !matchMedia("(prefers-reduced-motion: reduce)").matches;
      this.map.setView(this.map.unproject(centre, zoom), zoom, { animate });
    }

    /** The part of the container, in its pixels, that the panel leaves free. */
    freeArea() {
      const { left, bottom } = this.#covered();
      return L.bounds([left, this.coveredTop], this.map.getSize().subtract([0, bottom]));
    }

    /** The pixels that the panel covers at the left and the bottom. It also updates the layout. */
    #covered() {
      const container = this.map.getContainer();
      const narrow = container.classList.toggle("cr-narrow", container.clientWidth < NARROW_PX);
      const { offsetLeft, offsetWidth, offsetHeight } = this.panel;
      const covered = {
        left: narrow ? 0 : offsetLeft + offsetWidth,
        bottom: narrow ? offsetHeight : 0,
      };
      container.style.setProperty("--cr-covered", `${covered.bottom}px`);
      return covered;
    }

    /** Whether the panel lies under the map, as on a phone. */
    get narrow() {
      return this.map.getContainer().clientWidth < NARROW_PX;
    }

    #followSize() {
      const container = this.map.getContainer();
      for (const event of ["pointerdown", "wheel", "keydown"]) {
        container.addEventListener(event, () => (this.#fitted = null), {
          capture: true,
          passive: true,
        });
      }
      // A notebook or a report may lay the map out long after it has loaded.
      const resized = () => {
        this.#covered();
        const size = this.map.getSize();
        if (size.equals([container.clientWidth, container.clientHeight])) return;
        this.map.invalidateSize();
        if (this.#fitted) this.fit(...this.#fitted);
      };
      const observer = new ResizeObserver(() => requestAnimationFrame(resized));
      observer.observe(container);
      observer.observe(this.panel);
      this.map.on("resize", () => this.#fitted && this.fit(...this.#fitted));
    }
  }

  const views = new WeakMap();

  /** The view of a Leaflet map, made on first use. */
  cityroute.view = (map) => views.get(map) ?? views.set(map, new View(map)).get(map);

  cityroute.showBase = (view, { bounds, streets, tiles }) => {
    view.fit(bounds);
    if (streets) view.streets.setData(streets);
    if (tiles) {
      const options = { maxZoom: MAX_ZOOM, maxNativeZoom: MAX_TILE_ZOOM };
      const layer = L.tileLayer(tiles, options).addTo(view.map);
      view.layerSwitch.addOverlay(layer, tr("Tiles"));
      // The drawn streets stay until a tile arrives, so that the page is never blank offline.
      layer.once("tileload", () => view.streets.remove());
    }
  };
})();
