// Closing streets and changing their speeds. In the URL: edits=WAY:closed,WAY:30
"use strict";

(() => {
  const { el, duration, distance, tr, trn } = cityroute;
  const CLOSED = "closed";
  const FASTEST_KMH = 300;
  const REACH_PX = 24; // How far from a street a click or a tap may land.
  const ON_ROUTE_PX = 6; // Half the width of a route's line. A click on it means the route's street.
  const LOOKS = { picked: { color: "#1c2530", weight: 11, opacity: 0.3 }, ...cityroute.CHANGE_LOOKS };

  const nameOf = (street) => street.name || tr("Unnamed road");
  const button = (text, click, more) => el("button", { type: "button", click, ...more }, text);

  /** Shows the street edits on the map and in the panel, and calls `change` to alter them. */
  class Edits {
    element = el("details", { class: "cr-edits", hidden: "" });
    #effect = el("span", { class: "cr-quiet" });
    #listing = cityroute.newestOnly();
    #picking = cityroute.newestOnly();
    #text;
    #known = new Map(); // Each way's street, once the server has described it, or null if it has none.

    constructor(view, change) {
      Object.assign(this, { view, change });
      // Not one of the view's layers, which are cleared for each kind of result.
      this.layer = L.layerGroup().addTo(view.map);
      this.look = { pane: view.pane("edits", 301), interactive: false };
      this.element.open = !view.compact;
    }

    /** Show the edits in the state's `edits` value, such as "12:closed,34:30". */
    follow(text) {
      if (text === this.#text) return;
      this.#text = text;
      this.#show();
      const ways = [...this.#settings.keys()];
      if (ways.every((way) => this.#known.has(way))) return;
      this.#listing("edits", { edits: text }, ({ data }) => {
        if (!data) return;
        for (const way of ways) this.#known.set(way, data.find((street) => street.way === +way) ?? null);
        this.#show();
      });
    }

    /** Say how much time the edits add to the trip. `change_s` is undefined if there is no route. */
    showEffect(change_s) {
      const known = typeof change_s === "number";
      const time = duration(Math.abs(change_s));
      const effect = change_s < 0 ? tr("trip {time} quicker", { time }) : tr("trip {time} slower", { time });
      const told = Math.abs(change_s) < 0.5 ? tr("trip no slower") : effect;
      this.#effect.textContent = known ? `: ${told}` : "";
    }

    /** Open a popup in which to edit the street at a clicked point. `routes` are the lines on show. */
    pick(at, routes) {
      const { map } = this.view;
      const within_m = at.distanceTo(map.unproject(map.project(at).add([REACH_PX, 0])));
      const meant = routes.map((line) => this.#onLine(at, line)).find(Boolean) ?? at;
      this.#picking("street", { at: cityroute.pointText(meant), within_m }, ({ data, message }) => {
        const popup = L.popup({ className: "cr-edits-popup", minWidth: 230 }).setLatLng(at);
        popup.setContent(data ? this.#form(data) : el("p", {}, message)).openOn(map);
        if (!data) return;
        this.#known.set(`${data.way}`, data);
        const picked = L.polyline(data.lines, { ...this.look, ...LOOKS.picked }).addTo(map);
        popup.on("remove", () => picked.remove());
      });
    }

    /**
     * If a point lies on a line as it is drawn, the middle of the nearest segment. That is on the
     * line's own street, and as far as can be from the side roads at the segment's ends.
     */
    #onLine(at, line) {
      const [point, ...path] = [at, ...line].map((one) => this.view.map.project(one));
      let [least, middle] = [ON_ROUTE_PX, null];
      path.slice(1).forEach((end, i) => {
        const off = L.LineUtil.pointToSegmentDistance(point, path[i], end);
        if (off < least && !end.equals(path[i])) [least, middle] = [off, end.add(path[i]).divideBy(2)];
      });
      return middle && this.view.map.unproject(middle);
    }

    get #settings() {
      return new Map(this.#text ? this.#text.split(",").filter(Boolean).map((edit) => edit.split(":")) : []);
    }

    #set(way, setting) {
      const settings = this.#settings;
      if (setting) settings.set(`${way}`, setting);
      else settings.delete(`${way}`);
      this.view.map.closePopup();
      this.change({ edits: [...settings].map((edit) => edit.join(":")).join() || undefined });
    }

    #form(street) {
      const name = el("strong", {}, nameOf(street));
      if (street.closed) return el("div", {}, name, el("p", {}, tr("The server was started with this street closed.")));
      const [[lowest, usual], given] = [street.usual_kmh, this.#settings.get(`${street.way}`)];
      const limits = { type: "number", min: 1, max: FASTEST_KMH, step: "any", required: "" };
      const speed = el("input", { ...limits, value: +given || usual, "aria-label": tr("Speed in km/h") });
      const submit = (event) => {
        event.preventDefault();
        const isUsual = speed.valueAsNumber === usual && lowest === usual;
        this.#set(street.way, isUsual ? undefined : `${speed.valueAsNumber}`);
      };
      const [length, kmh] = [distance(street.length_m), lowest === usual ? usual : `${lowest}–${usual}`];
      const close = given !== CLOSED && button(tr("Close the street"), () => this.#set(street.way, CLOSED));
      return el(
        "form",
        { submit },
        name,
        el("p", { class: "cr-quiet" }, tr("{length}, usually at {kmh} km/h", { length, kmh })),
        el("div", {}, speed, tr("km/h"), el("button", {}, tr("Set the speed"))),
        el("div", {}, close, given && button(tr("Undo"), () => this.#set(street.way))),
      );
    }

    /** List and draw the edits. One whose street is not known yet is listed by the way's id. */
    #show() {
      this.layer.clearLayers();
      const settings = [...this.#settings];
      const absent = settings.map(([way]) => way).filter((way) => this.#known.get(way) === null);
      const warning = tr("Not in this network, and ignored: way {ways}", { ways: absent.join(", ") });
      const items = settings.filter(([way]) => !absent.includes(way)).map(([way, setting]) => {
        const street = this.#known.get(way);
        const look = { ...this.look, ...LOOKS[setting === CLOSED ? "closed" : "speed"] };
        const line = street && L.polyline(street.lines, look).addTo(this.layer);
        const name = street ? nameOf(street) : way;
        const told = setting === CLOSED ? tr("closed") : tr("{kmh} km/h", { kmh: setting });
        return el(
          "li",
          {},
          button(name, () => line && this.view.fit(line.getBounds(), 17)),
          el("b", { style: `color: ${look.color}` }, told),
          button("×", () => this.#set(way), { "aria-label": tr("Undo the edit of {name}", { name }) }),
        );
      });
      const href = cityroute.urlOf("links.csv", { edits: this.#text });
      this.element.hidden = !this.#text;
      this.element.replaceChildren(
        el("summary", {}, trn("{count} edit", "{count} edits", items.length), this.#effect),
        el("ul", {}, items),
        ...(absent.length ? [el("p", { class: "cr-warning" }, warning)] : []),
        el(
          "p",
          {},
          el("a", { download: "links.csv", href }, tr("Save as a link table")),
          button(tr("Undo all"), () => this.change({ edits: undefined })),
        ),
      );
    }
  }

  cityroute.Edits = Edits;
})();
