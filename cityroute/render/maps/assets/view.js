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
  const SIDEWAYS = { minWidth: 560, maxHeight: 450 }; // Except on a phone on its side, which lacks the height.
  const POPUP_MARGINS = { topLeft: [8, 8], bottomRight: [52, 8] }; // The buttons are on the right.
  const MARGIN_PX = 44; // Room for markers and their labels at the edge of a fitted view.

  /**
   * Put a picture of a canvas in its place, and return a function that undoes this. Chromium prints
   * a canvas that was just drawn on opaque white, which would hide the layers under it.
   */
  function freeze(canvas) {
    if (!canvas.width || !canvas.height) return () => {};
    const [copy, picture] = [new OffscreenCanvas(canvas.width, canvas.height), canvas.cloneNode()];
    copy.getContext("2d").drawImage(canvas, 0, 0);
    picture.getContext("bitmaprenderer").transferFromImageBitmap(copy.transferToImageBitmap());
    canvas.replaceWith(picture);
    return () => picture.replaceWith(canvas);
  }

  class View {
    #layers = new Map();
    #fitted = null;
    /** The pixels along the top that a page's own controls cover. */
    coveredTop = 0;
    /** Points that a print must show, wherever the reader has moved. Unset, it shows what is in view. */
    subject = null;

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
      this.streets.once("notosm", () => map.attributionControl.removeAttribution(CREDIT));
      this.layerSwitch.addOverlay(this.streets, tr("Streets"));

      this.panel = el("aside", { class: "cr-panel" });
      L.DomEvent.disableClickPropagation(this.panel).disableScrollPropagation(this.panel);
      map.getContainer().append(this.panel);
      this.#followSize();
      this.#ignoreStrayClicks();
      this.#followPrinting();
      map.on("popupopen", ({ popup }) => this.#keepInView(popup));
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
      this.subject = null;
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
      const narrow = container.classList.toggle("cr-narrow", this.narrow);
      if (!container.contains(this.panel)) return { left: 0, bottom: 0 }; // It is being printed.
      const { offsetLeft, offsetWidth, offsetHeight } = this.panel;
      const covered = {
        left: narrow ? 0 : offsetLeft + offsetWidth,
        bottom: narrow ? offsetHeight : 0,
      };
      container.style.setProperty("--cr-covered", `${covered.bottom}px`);
      container.style.setProperty("--cr-covered-left", `${covered.left}px`);
      return covered;
    }

    /** Whether the panel lies under the map, as on a phone. */
    get narrow() {
      const { clientWidth, clientHeight } = this.map.getContainer();
      return clientWidth < (clientHeight < SIDEWAYS.maxHeight ? SIDEWAYS.minWidth : NARROW_PX);
    }

    /** Whether the panel has little height, as on a phone either way up. */
    get compact() {
      return this.narrow || this.map.getContainer().clientHeight < SIDEWAYS.maxHeight;
    }

    /** Once a <details> of the panel has opened, scroll it to the top if little of it shows. */
    reveal(details) {
      requestAnimationFrame(() => {
        let pane = details.parentElement;
        while (pane && pane !== this.panel && getComputedStyle(pane).overflowY !== "auto") pane = pane.parentElement;
        if (!pane || !details.open) return;
        const [part, shown] = [details, pane].map((node) => node.getBoundingClientRect());
        if (part.top < shown.top || part.bottom > shown.bottom) pane.scrollTop += part.top - shown.top;
      });
    }

    /** Pan the map so that a popup that has just opened lies clear of the panel and the buttons. */
    #keepInView(popup) {
      const { left, bottom } = this.#covered();
      popup.options.autoPanPaddingTopLeft = L.point(left, this.coveredTop).add(POPUP_MARGINS.topLeft);
      popup.options.autoPanPaddingBottomRight = L.point(0, bottom).add(POPUP_MARGINS.bottomRight);
      popup.update();
    }

    /**
     * Keep from the map two kinds of click that Leaflet would take for its own. One is on an element
     * of the panel that its handler then removes. The other ends a drag from one element to another,
     * and the browser sends it to an ancestor of both.
     */
    #ignoreStrayClicks() {
      const container = this.map.getContainer();
      let pressed, released;
      const early = { capture: true };
      this.panel.addEventListener("click", (event) => event.stopPropagation());
      container.addEventListener("pointerdown", ({ target }) => (pressed = target), early);
      container.addEventListener("pointerup", ({ target }) => (released = target), early);
      const stopStray = (event) => {
        const isBackdrop = event.target === container || event.target.matches(".leaflet-pane");
        if (isBackdrop && pressed !== released) event.stopImmediatePropagation();
      };
      container.addEventListener("click", stopStray, early);
    }

    #followPrinting() {
      let restore;
      addEventListener("beforeprint", () => (restore ??= this.#layOutForPaper()));
      addEventListener("afterprint", () => {
        restore?.();
        restore = null;
      });
    }

    /**
     * Fit the map to the width of a sheet, with the whole panel unfolded below it, and return a
     * function that undoes this. Style sheets alone cannot, since Leaflet must draw at the new size.
     */
    #layOutForPaper() {
      const { map, panel } = this;
      const container = map.getContainer();
      const [centre, zoom, fitted, top] = [map.getCenter(), map.getZoom(), this.#fitted, this.coveredTop];
      const free = this.freeArea();
      const inView = [free.min, free.max].map((corner) => map.containerPointToLatLng(corner));
      const parts = [...panel.querySelectorAll("details")].map((part) => [part, part.open, part.name]);
      const [paper, frame, scrolled] = [el("div", { class: "cr-map cr-paper" }), window.frameElement, panel.scrollTop];
      const frameStyle = frame?.style.cssText;
      const resize = (isPrinted) => {
        this.coveredTop = isPrinted ? 0 : top;
        this.#fitted = null;
        this.streets.isPrinted = isPrinted;
        container.classList.toggle("cr-printed", isPrinted);
        this.#covered();
        map.invalidateSize({ pan: false });
      };

      for (const [part] of parts) Object.assign(part, { name: "", open: true });
      container.after(paper);
      paper.append(panel);
      resize(true);
      this.fit(...(this.subject ? [this.subject, Math.max(zoom, 18)] : (fitted ?? [inView, zoom])));
      const thaw = [...container.querySelectorAll(".leaflet-pane > canvas")].map(freeze);
      // A report's frame grows to hold the map and its legend.
      if (frame) frame.style.cssText = `box-sizing: content-box; width: ${paper.offsetWidth}px; height: ${document.body.offsetHeight + 1}px`;

      return () => {
        thaw.forEach((undo) => undo());
        if (frame) frame.style.cssText = frameStyle;
        for (const [part, open, name] of parts) Object.assign(part, { open, name: name ?? "" });
        container.append(panel);
        paper.remove();
        resize(false);
        map.setView(centre, zoom, { animate: false });
        [this.#fitted, panel.scrollTop] = [fitted, scrolled];
      };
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
      const attribution = tiles.includes("openstreetmap") ? CREDIT : null;
      const options = { maxZoom: MAX_ZOOM, maxNativeZoom: MAX_TILE_ZOOM, attribution };
      const layer = L.tileLayer(tiles, options).addTo(view.map);
      view.layerSwitch.addOverlay(layer, tr("Tiles"));
      // The drawn streets stay until a tile arrives, so that the page is never blank offline.
      layer.once("tileload", () => view.streets.remove());
    }
  };
})();
