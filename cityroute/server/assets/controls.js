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

  /** A slider, and `follow(text)`, which sets it to a value of the state. */
  function slider(kind, usual, change) {
    const input = el("input", { type: "range", name: kind, "aria-label": KINDS[kind] });
    const output = el("output");
    const name = el("span", { class: "cr-name" }, icon(kind), KINDS[kind]);
    const element = el("label", { class: "cr-controls-slider" }, name, input, output);
    let notches = NOTCHES;

    function follow(text) {
      const seconds = text === undefined ? usual : secondsOf(text);
      notches = [...new Set([...notches, usual, seconds])].sort((a, b) => a - b);
      input.max = notches.length - 1;
      input.value = notches.indexOf(seconds);
      output.value = seconds === Infinity ? tr("ban") : tr("{s} s", { s: +seconds.toFixed(1) });
      input.setAttribute("aria-valuetext", output.value);
      element.classList.toggle("cr-changed", text !== undefined);
      element.classList.toggle("cr-forbidden", seconds === Infinity);
    }
    input.addEventListener("input", () => {
      const seconds = notches[input.value];
      change({ [kind]: seconds === usual ? undefined : textOf(seconds) });
    });
    return { element, follow };
  }

  /**
   * A slider for each kind of turn, which folds away, and `follow(values)`, which sets them to a
   * state. `usual` has the server's costs.
   */
  function costSliders(title, usual, change) {
    const kinds = Object.keys(usual);
    const sliders = kinds.map((kind) => slider(kind, secondsOf(usual[kind]), change));
    const reset = () => change(Object.fromEntries(kinds.map((kind) => [kind, undefined])));
    const element = el(
      "details",
      { class: "cr-controls-costs" },
      el(
        "summary",
        { class: "cr-title" },
        title && `${title} · `,
        tr("Turn costs"),
        el("button", { type: "button", class: "cr-controls-reset", click: reset }, tr("Reset")),
      ),
      el("div", {}, sliders.map((one) => one.element)),
    );
    return { element, follow: (values) => kinds.forEach((kind, i) => sliders[i].follow(values[kind])) };
  }

  /** The checkbox for alternative routes, and `follow(values)`, which sets it to a state. */
  function alternativesSwitch(change) {
    const input = el("input", { type: "checkbox", name: "alternatives" });
    input.addEventListener("change", () =>
      change({ alternatives: input.checked ? ALTERNATIVES : undefined }),
    );
    const element = el("label", { class: "cr-controls-switch" }, input, tr("Show alternative routes"));
    return { element, follow: ({ alternatives }) => (input.checked = alternatives > 0) };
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
      { class: "cr-controls-tools", "aria-label": tr("What a click on the map does") },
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
