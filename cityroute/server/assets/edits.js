// Closing streets and changing their speeds. In the URL: edits=WAY:closed,WAY:30
"use strict";

(() => {
  const { el, duration, distance, tr, trn } = cityroute;
  const CLOSED = "closed";
  const FASTEST_KMH = 300;
  const REACH_PX = 24; // How far from a street a click or a tap may land.
  const CLEAR_OF_TOOLS = { autoPanPaddingTopLeft: [8, 56], autoPanPaddingBottomRight: [52, 8] };
  const LOOKS = {
    picked: { color: "#1c2530", weight: 11, opacity: 0.3 },
    closed: { color: "#a8112b", weight: 11, dashArray: "4 3", lineCap: "butt" },
    speed: { color: "#7b3fb5", weight: 11, opacity: 0.55 },
  };

  const nameOf = (street) => street.name || tr("Unnamed road");
  const button = (text, click, more) => el("button", { type: "button", click, ...more }, text);

  /** Shows the street edits on the map and in the panel, and calls `change` to alter them. */
  class Edits {
    element = el("details", { class: "cr-edits", hidden: "" });
    #effect = el("span", { class: "cr-quiet" });
    #listing = cityroute.newestOnly();
    #picking = cityroute.newestOnly();
    #text;

    constructor(view, change) {
      Object.assign(this, { view, change });
      // Not one of the view's layers, which are cleared for each kind of result.
      this.layer = L.layerGroup().addTo(view.map);
      this.look = { pane: view.pane("edits", 300), interactive: false };
      this.element.open = !view.narrow;
    }

    /** Show the edits in the state's `edits` value, such as "12:closed,34:30". */
    follow(text) {
      if (text === this.#text) return;
      this.#text = text;
      this.#listing("edits", text ? { edits: text } : {}, ({ data }) => this.#show(data));
    }

    /** Say how much time the edits add to the trip. `change_s` is undefined if there is no route. */
    showEffect(change_s) {
      const known = typeof change_s === "number";
      const time = duration(Math.abs(change_s));
      const effect = change_s < 0 ? tr("trip {time} quicker", { time }) : tr("trip {time} slower", { time });
      const told = Math.abs(change_s) < 0.5 ? tr("trip no slower") : effect;
      this.#effect.textContent = known ? `: ${told}` : "";
    }

    /** Open a popup in which to edit the street at a clicked point. */
    pick(at) {
      const { map } = this.view;
      const within_m = at.distanceTo(map.unproject(map.project(at).add([REACH_PX, 0])));
      this.#picking("street", { at: cityroute.pointText(at), within_m }, ({ data, message }) => {
        const popup = L.popup({ className: "cr-edit", minWidth: 230, ...CLEAR_OF_TOOLS }).setLatLng(at);
        popup.setContent(data ? this.#form(data) : el("p", {}, message)).openOn(map);
        if (!data) return;
        const picked = L.polyline(data.lines, { ...this.look, ...LOOKS.picked }).addTo(map);
        popup.on("remove", () => picked.remove());
      });
    }

    get #settings() {
      return new Map(this.#text ? this.#text.split(",").map((edit) => edit.split(":")) : []);
    }

    #set(way, setting) {
      const settings = this.#settings;
      if (setting) settings.set(`${way}`, setting);
      else settings.delete(`${way}`);
      this.view.map.closePopup();
      this.change({ edits: [...settings].map((edit) => edit.join(":")).join() || undefined });
    }

    #form(street) {
      const [usual, given] = [Math.round(street.speed_kmh), this.#settings.get(`${street.way}`)];
      const limits = { type: "number", min: 1, max: FASTEST_KMH, step: "any", required: "" };
      const speed = el("input", { ...limits, value: +given || usual, "aria-label": tr("Speed in km/h") });
      const submit = (event) => {
        event.preventDefault();
        this.#set(street.way, `${speed.valueAsNumber}`);
      };
      const length = distance(street.length_m);
      const close = given !== CLOSED && button(tr("Close the street"), () => this.#set(street.way, CLOSED));
      return el(
        "form",
        { submit },
        el("strong", {}, nameOf(street)),
        el("p", { class: "cr-quiet" }, tr("{length}, usually at {kmh} km/h", { length, kmh: usual })),
        el("div", {}, speed, tr("km/h"), el("button", {}, tr("Set the speed"))),
        el("div", {}, close, given && button(tr("Undo"), () => this.#set(street.way))),
      );
    }

    /** `streets` has the edited ways that the network holds, or is undefined after an error. */
    #show(streets) {
      this.layer.clearLayers();
      const settings = this.#settings;
      const absent = [...settings.keys()].filter((way) => streets?.every((street) => street.way !== +way));
      const warning = tr("Not in this network, and ignored: way {ways}", { ways: absent.join(", ") });
      const items = (streets ?? []).map((street) => {
        const setting = settings.get(`${street.way}`);
        const look = { ...this.look, ...LOOKS[setting === CLOSED ? "closed" : "speed"] };
        const line = L.polyline(street.lines, look).addTo(this.layer);
        const name = nameOf(street);
        const told = setting === CLOSED ? tr("closed") : tr("{kmh} km/h", { kmh: setting });
        return el(
          "li",
          {},
          button(name, () => this.view.fit(line.getBounds(), 17)),
          el("b", { style: `color: ${look.color}` }, told),
          button("×", () => this.#set(street.way), { "aria-label": tr("Undo the edit of {name}", { name }) }),
        );
      });
      const href = cityroute.urlOf("links.csv", { edits: this.#text });
      this.element.hidden = !this.#text;
      this.element.replaceChildren(
        el("summary", {}, trn("{count} edit", "{count} edits", items.length), this.#effect),
        el("ul", {}, items),
        ...(absent.length ? [el("p", { class: "cr-ignored" }, warning)] : []),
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
