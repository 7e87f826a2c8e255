// The page's own controls: the turn cost sliders, the tool bar and the download links.
"use strict";

(() => {
  const { el, icon, KINDS, tr } = cityroute;
  // A slider's notches, in seconds: fine where real delays lie, then coarse, and lastly a ban.
  const COARSE = [25, 30, 35, 40, 45, 50, 60, 75, 90, 120, 180, 300];
  const NOTCHES = [...Array(21).keys(), ...COARSE, Infinity];
  const ALTERNATIVES = "2"; // More would crowd the map. A URL may ask for them.
  const TOOLS = {
    orig: ["A", tr("Origin"), tr("Click the map to set the origin")],
    dest: ["B", tr("Destination"), tr("Click the map to set the destination")],
    at: ["+", tr("Junction"), tr("Click a junction to see its movements")],
    edits: ["×", tr("Street"), tr("Click a street to close it or change its speed")],
  };

  const secondsOf = (text) => (text === "ban" ? Infinity : parseFloat(text));
  const textOf = (seconds) => (seconds === Infinity ? "ban" : `${seconds}`);

  function slider(kind, usual, given, change) {
    const first = given >= 0 ? given : usual;
    const notches = [...new Set([...NOTCHES, usual, first])].sort((a, b) => a - b);
    const input = el("input", { type: "range", name: kind, max: notches.length - 1 });
    const output = el("output");
    const name = el("span", { class: "cr-name" }, icon(kind), KINDS[kind]);
    const element = el("label", { class: "cr-slider" }, name, input, output);

    function show(seconds) {
      input.value = notches.indexOf(seconds);
      output.value = seconds === Infinity ? tr("ban") : tr("{s} s", { s: +seconds.toFixed(1) });
      input.setAttribute("aria-valuetext", output.value);
      element.classList.toggle("cr-changed", seconds !== usual);
      element.classList.toggle("cr-forbidden", seconds === Infinity);
    }
    input.setAttribute("aria-label", KINDS[kind]);
    input.addEventListener("input", () => {
      const seconds = notches[input.value];
      show(seconds);
      change({ [kind]: seconds === usual ? undefined : textOf(seconds) });
    });
    show(first);
    return { element, reset: () => show(usual) };
  }

  /** A slider for each kind of turn. `usual` has the server's costs, and `given` the URL's. */
  function costSliders(title, usual, given, change) {
    const kinds = Object.keys(usual);
    const sliders = kinds.map((kind) =>
      slider(kind, secondsOf(usual[kind]), secondsOf(given[kind]), change),
    );
    function reset() {
      for (const one of sliders) one.reset();
      change(Object.fromEntries(kinds.map((kind) => [kind, undefined])));
    }
    return el(
      "section",
      { class: "cr-costs" },
      el(
        "div",
        { class: "cr-costs-title" },
        el("p", { class: "cr-title" }, title && `${title} · `, tr("Turn costs")),
        el("button", { type: "button", class: "cr-reset", click: reset }, tr("Reset")),
      ),
      sliders.map(({ element }) => element),
    );
  }

  function alternativesSwitch(given, change) {
    const input = el("input", { type: "checkbox", name: "alternatives" });
    input.checked = given > 0;
    input.addEventListener("change", () =>
      change({ alternatives: input.checked ? ALTERNATIVES : undefined }),
    );
    return el("label", { class: "cr-switch" }, input, tr("Show alternative routes"));
  }

  /** The tool bar: a form whose `elements.tool.value` is the state's key that a map click sets. */
  function toolBar() {
    const tool = ([value, [sign, name, title]]) =>
      el(
        "label",
        { title },
        el("input", { type: "radio", name: "tool", value, "aria-label": name }),
        el("b", {}, sign),
        name,
      );
    const bar = el(
      "form",
      { class: "cr-tools", "aria-label": tr("What a click on the map does") },
      el("span", { class: "cr-quiet" }, tr("Click the map for")),
      Object.entries(TOOLS).map(tool),
    );
    bar.elements.tool.value = "orig";
    L.DomEvent.disableClickPropagation(bar);
    return bar;
  }

  /** The download links, and `offer(values)`, which points them at the trip in a state. */
  function saveLinks() {
    const files = { "route.html": tr("Save map"), "route.geojson": tr("Save GeoJSON") };
    const links = Object.entries(files).map(([download, text]) => el("a", { download }, text));
    const offer = (values) =>
      links.forEach((link) => (link.href = cityroute.urlOf(link.download, values)));
    return { links, offer };
  }

  Object.assign(cityroute, { costSliders, alternativesSwitch, toolBar, saveLinks });
})();
