// The served page. Clicks and drags change its state, each change requests a result from the
// server, and the scripts of the saved maps draw that result.
"use strict";

(() => {
  const { el, marker, pointText, readPoint, tr } = cityroute;
  const ENDS = { orig: ["A", tr("Origin")], dest: ["B", tr("Destination")] };

  class Explorer {
    #result = el("div", { class: "cr-explorer-result" });
    #tools = cityroute.toolBar();
    #saves = cityroute.saveLinks();
    #request = cityroute.newestOnly((busy) => (this.#result.ariaBusy = busy));
    #edits;
    #controls;
    #handles = {};
    #routes = []; // The lines on show, the turn-aware one first.
    #turn; // The mark of the turn that was last clicked, with the `values` that the click led to.
    #dragged = null;
    #mustFit = true;

    constructor(view, start) {
      this.view = view;
      this.state = new cityroute.State(start, () => {
        view.map.closePopup();
        placeHandles();
        this.#moveTo({});
      });
      const placeHandles = () => {
        for (const end of Object.keys(ENDS)) {
          const at = readPoint(this.state.values[end]) ?? start[end];
          (this.#handles[end] ??= this.#handle(end, at)).setLatLng(at);
        }
      };
      const change = (changes) => this.#change(changes);
      const leave = () => this.state.values.at && this.#moveTo({ at: undefined });
      const back = el("button", { type: "button", class: "cr-explorer-back", click: leave }, tr("← Routes"));
      const costs = cityroute.costSliders(start.name, start.costs, change);
      const alternatives = cityroute.alternativesSwitch((changes) => this.#moveTo({ ...changes, at: undefined }));
      costs.element.open = !view.compact;
      costs.element.append(alternatives.element);
      this.#controls = [costs, alternatives];
      this.#edits = new cityroute.Edits(view, change);
      view.panel.append(
        cityroute.searchBox(ENDS, (end, at, name) => this.#moveTo(this.#put(end, at, name))),
        costs.element,
        this.#edits.element,
        el("div", { class: "cr-explorer-notes" }, cityroute.changesKey(start.changes), unknownNotice(this.state.unknown)),
        this.#result,
        el("footer", { class: "cr-explorer-footer" }, back, this.#saves.links),
      );
      cityroute.showChanges(view, start.changes, view.map);
      view.map.getContainer().append(this.#tools);
      const clearTools = () => (view.coveredTop = this.#tools.offsetTop + this.#tools.offsetHeight);
      new ResizeObserver(clearTools).observe(this.#tools); // It wraps where the panel leaves little room.
      clearTools();
      view.map.on("click", ({ latlng }) => this.#click(latlng));
      document.addEventListener("keydown", ({ key }) => key === "Escape" && leave());

      placeHandles();
      const junction = readPoint(this.state.values.at);
      view.fit(junction ? [junction] : Object.values(this.#handles).map((h) => h.getLatLng()));
      this.#change({});
    }

    /** Add the draggable marker of the origin or the destination. */
    #handle(end, at) {
      const [letter, title] = ENDS[end];
      const { map } = this.view;
      const options = { draggable: true, autoPan: true, zIndexOffset: 3000 };
      const look = { class: "cr-routes-stop cr-explorer-handle", title: tr("{end}: drag to move", { end: title }) };
      const handle = marker(at, el("div", look, letter), options).addTo(map);
      const moved = () => this.#change(this.#placed(end, handle.getLatLng()));
      handle.on("drag", () => {
        this.#dragged = end;
        moved();
      });
      handle.on("dragend", () => {
        this.#dragged = null;
        // A marker that is dropped under the panel could not be picked up again.
        this.#mustFit = !this.view.freeArea().contains(map.latLngToContainerPoint(handle.getLatLng()));
        moved();
      });
      return handle;
    }

    #click(at) {
      const { tool } = this.#tools.elements;
      if (tool.value === "edits") return this.#edits.pick(at, this.#routes);
      if (tool.value === "at") return this.#moveTo({ at: pointText(at) });
      this.#change(this.#put(tool.value, at));
      tool.value = "dest";
    }

    /** Move the origin's or destination's marker, and return the matching change of state. */
    #put(end, at, name) {
      this.#handles[end].setLatLng(at);
      return this.#placed(end, at, name);
    }

    /** The change of state for an end at a point, which has a `name` if it was searched for. */
    #placed(end, at, name) {
      return { [end]: pointText(at), [`${end}_name`]: name, at: undefined };
    }

    /** Change the state, and bring the result into view. */
    #moveTo(changes) {
      this.#mustFit = true;
      this.#change(changes);
    }

    #change(changes) {
      this.state.change(changes);
      const { values } = this.state;
      for (const control of this.#controls) control.follow(values);
      this.#edits.follow(values.edits);
      const name = values.at ? "junction" : "compare";
      this.#request(name, values, (reply) => this.#show(values, reply));
    }

    #show(values, { data, message }) {
      const { view } = this;
      const showing = values.at ? "junction" : "comparison";
      const options = { panel: this.#result, fit: this.#mustFit };
      view.panel.dataset.about = showing;
      this.#edits.showEffect(data?.change_s);
      this.#routes = [data?.route, data?.blind].filter(Boolean).map(({ line }) => line);
      if (!data || !this.#result.querySelector(`.cr-${showing}`)) {
        this.#result.replaceChildren();
        view.clear();
      }
      if (!data) {
        this.#result.append(errorNotice(message));
        if (this.#mustFit) view.fit(Object.values(this.#handles).map((handle) => handle.getLatLng()));
      } else if (values.at) {
        const turn = this.#turn?.values === values ? this.#turn : undefined;
        cityroute.showJunction(view, data, { ...options, turn });
      } else {
        const onTurn = (turn) => {
          this.#moveTo({ at: turn.at.join() });
          this.#turn = { ...turn, values: this.state.values };
        };
        cityroute.showRoutes(view, data, { ...options, stops: false, onTurn });
        this.#saves.offer(values);
        Object.keys(ENDS).forEach((end, i) => {
          const settled = end !== this.#dragged && values[end] === this.state.values[end];
          if (settled) this.#handles[end].setLatLng(data.stops[i].at);
        });
      }
      if (values === this.state.values) this.#mustFit = false;
    }
  }

  /** A line that names the URL's parameters that the page does not understand, if there are any. */
  function unknownNotice(names) {
    const text = tr("Not understood in the URL, and ignored: {names}", { names: names.join(", ") });
    return names.length > 0 && el("p", { class: "cr-warning", role: "status" }, text);
  }

  /** An error message as a heading and a detail, to show in place of a result. */
  function errorNotice(message) {
    const start = message.startsWith(tr("No route")) ? tr("No route") : null;
    const rest = message.slice(start?.length).replace(/^[:：\s]+/, "");
    const detail = start ? rest[0].toUpperCase() + rest.slice(1) : message;
    return el(
      "header",
      { class: "cr-explorer-error", role: "alert" },
      el("h1", {}, start ?? tr("Nothing to show")),
      el("p", {}, detail),
    );
  }

  cityroute.ask("start").then(({ data, message }) => {
    const container = document.getElementById("map");
    if (!data) return container.replaceChildren(errorNotice(message));
    if (data.name) document.title = `${data.name} · cityroute`;
    // A double click would move the origin and then the destination to one place.
    const view = cityroute.view(L.map(container, { zoomControl: false, doubleClickZoom: false }));
    cityroute.explorer = new Explorer(view, data);
    cityroute.followStreets(view);
  });
})();
