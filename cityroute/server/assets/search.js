// The search box: a street, a crossing or a named place becomes one end of the trip.
"use strict";

(() => {
  const { el, tr } = cityroute;
  const HINT = tr("Find a street, a crossing (A & B) or a place");

  /** `ends` has the letter and the title of each end, and `choose(end, latLng, name)` sets one. */
  function searchBox(ends, choose) {
    const request = cityroute.newestOnly();
    const box = { type: "search", placeholder: HINT, "aria-label": HINT, autocomplete: "off" };
    const input = el("input", { ...box, maxlength: 255, input: look });
    const list = el("ul", { "aria-live": "polite" });

    function look() {
      const text = input.value.trim();
      if (!text) return list.replaceChildren();
      request("places", { text }, ({ data, message }) => {
        if (!input.value.trim()) return;
        const nothing = el("li", { class: "cr-quiet" }, message ?? tr("The map has no such name."));
        list.replaceChildren(...(data?.length ? data.map(row) : [nothing]));
      });
    }

    function row({ name, kind, near, lat, lon }) {
      const button = ([end, [letter, title]]) => {
        const click = () => {
          input.value = "";
          look();
          choose(end, L.latLng(lat, lon), kind === "coordinates" ? undefined : name);
        };
        return el("button", { type: "button", title, "aria-label": `${title}: ${name}`, click }, letter);
      };
      const detail = el("small", { class: "cr-quiet" }, [tr(kind), near].filter(Boolean).join(" · "));
      return el("li", {}, el("span", {}, name, detail), Object.entries(ends).map(button));
    }

    // Enter goes on to the first result, from which Tab reaches the others.
    const submit = (event) => {
      event.preventDefault();
      list.querySelector("button")?.focus();
    };
    return el("form", { class: "cr-search", role: "search", submit }, input, list);
  }

  cityroute.searchBox = searchBox;
})();
