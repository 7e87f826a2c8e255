// The served page. Clicks and drags change its state, each change requests a result from the
// server, and the scripts of the saved maps draw that result.
"use strict";

(() => {
  const { el, marker, pointText, readPoint, tr } = cityroute;
  const ENDS = { orig: ["A", tr("Origin")], dest: ["B", tr("Destination")] };

  class Explorer {
    #result = el("div", { class: "cr-result" });
    #tools = cityroute.toolBar();
    #saves = cityroute.saveLinks();
    #request = cityroute.newestOnly((busy) => (this.#result.ariaBusy = busy));
    #edits;
    #handles = {};
    #dragged = null;
    #mustFit = true;

    constructor(view, start) {
      this.view = view;
      this.state = new cityroute.State(start);
      const change = (changes) => this.#change(changes);
      const leave = () => this.state.values.at && this.#moveTo({ at: undefined });
      const back = el("button", { type: "button", class: "cr-back", click: leave }, tr("← Routes"));
      this.#edits = new cityroute.Edits(view, change);
      view.panel.append(
        cityroute.searchBox(ENDS, (end, at) => this.#moveTo(this.#put(end, at))),
        cityroute.costSliders(start.name, start.costs, this.state.values, change),
        cityroute.alternativesSwitch(this.state.values.alternatives, (changes) =>
          this.#moveTo({ ...changes, at: undefined }),
        ),
        this.#edits.element,
        ...unknownNotice(this.state.unknown),
        this.#result,
        el("footer", {}, back, this.#saves.links),
      );
      view.map.getContainer().append(this.#tools);
      view.coveredTop = this.#tools.offsetTop + this.#tools.offsetHeight;
      view.map.on("click", ({ latlng }) => this.#click(latlng));
      document.addEventListener("keydown", ({ key }) => key === "Escape" && leave());

      for (const end of Object.keys(ENDS)) {
        this.#addHandle(end, readPoint(this.state.values[end]) ?? start[end]);
      }
      const junction = readPoint(this.state.values.at);
      view.fit(junction ? [junction] : Object.values(this.#handles).map((h) => h.getLatLng()));
      this.#change({});
    }

    #addHandle(end, at) {
      const [letter, title] = ENDS[end];
      const options = { draggable: true, autoPan: true, zIndexOffset: 3000 };
      const element = el("div", { class: "cr-stop", title: tr("{end}: drag to move", { end: title }) }, letter);
      const handle = marker(at, element, options).addTo(this.view.map);
      const moved = () => this.#change({ [end]: pointText(handle.getLatLng()), at: undefined });
      handle.on("drag", () => {
        this.#dragged = end;
        moved();
      });
      handle.on("dragend", () => {
        this.#dragged = null;
        moved();
      });
      this.#handles[end] = handle;
    }

    #click(at) {
      const { tool } = this.#tools.elements;
      if (tool.value === "edits") return this.#edits.pick(at);
      if (tool.value === "at") return this.#moveTo({ at: pointText(at) });
      this.#change(this.#put(tool.value, at));
      tool.value = "dest";
    }

    /** Move the origin's or destination's marker, and return the matching change of state. */
    #put(end, at) {
      this.#handles[end].setLatLng(at);
      return { [end]: pointText(at), at: undefined };
    }

    /** Change the state, and bring the result into view. */
    #moveTo(changes) {
      this.#mustFit = true;
      this.#change(changes);
    }

    #change(changes) {
      this.state.change(changes);
      const { values } = this.state;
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
      if (!data || !this.#result.querySelector(`.cr-${showing}`)) {
        this.#result.replaceChildren();
        view.clear();
      }
      if (!data) {
        this.#result.append(errorNotice(message));
      } else if (values.at) {
        cityroute.showJunction(view, data, options);
      } else {
        const onTurn = (at) => this.#moveTo({ at: at.join() });
        cityroute.showRoutes(view, data, { ...options, stops: false, onTurn });
        this.#saves.offer(values);
        Object.keys(ENDS).forEach((end, i) => {
          const settled = end !== this.#dragged && values[end] === this.state.values[end];
          if (settled) this.#handles[end].setLatLng(data.stops[i].at);
        });
      }
      this.#mustFit = false;
    }
  }

  /** A line that names the URL's parameters that the page does not know, in a list of one or none. */
  function unknownNotice(names) {
    const text = tr("Not understood in the URL, and ignored: {names}", { names: names.join(", ") });
    return names.length ? [el("p", { class: "cr-ignored", role: "status" }, text)] : [];
  }

  /** An error message as a heading and a detail, to show in place of a result. */
  function errorNotice(message) {
    const start = message.startsWith(tr("No route")) ? tr("No route") : null;
    const rest = message.slice(start?.length).replace(/^[:：\s]+/, "");
    const detail = start ? rest[0].toUpperCase() + rest.slice(1) : message;
    return el(
      "header",
      { class: "cr-trouble", role: "alert" },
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
