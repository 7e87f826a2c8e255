// The page's state, which is kept in its URL: ?orig=lat,lon&dest=lat,lon&left=40&at=lat,lon
"use strict";

(() => {
  const SECONDS = /^(\d+\.?\d*|\.\d+|ban)$/;
  // What each parameter must look like. The server judges the points and the edits, in its own words.
  const FORMS = {
    ...Object.fromEntries(["orig", "dest", "orig_name", "dest_name", "edits", "at"].map((name) => [name, /^/])),
    ...Object.fromEntries(["straight", "left", "right", "u_turn"].map((name) => [name, SECONDS])),
    alternatives: /^\d$/,
  };
  const URL_REST_MS = 150; // Safari refuses more than 100 changes of the URL in 10 seconds.

  const pointText = ({ lat, lng }) => `${+lat.toFixed(6)},${+lng.toFixed(6)}`;

  /** Parse "lat,lon" into [lat, lon]. Returns undefined if the text is no valid point. */
  function readPoint(text = "") {
    const point = text.split(",").map(parseFloat);
    if (point.length === 2 && Math.abs(point[0]) <= 90 && Math.abs(point[1]) <= 180) return point;
  }

  const queryOf = (values) => `${new URLSearchParams(values)}`.replace(/%2C|%3A/g, decodeURIComponent);

  /**
   * `values` holds the URL's parameters as strings. `at` is the junction on show, and a turn's cost
   * is present only if the user has changed it.
   *
   * Each click, drag or key that changes the state makes one entry in the browser's history, so that
   * Back undoes it. `onRestore` is called when Back or Forward has replaced the values.
   */
  class State {
    #saving = null;
    #isNewAction = false;

    constructor({ orig, dest }, onRestore) {
      const read = () => this.#read({ orig: orig.join(), dest: dest.join() });
      read();
      const beginAction = () => {
        if (this.#saving) this.#save();
        this.#isNewAction = true;
      };
      addEventListener("pointerdown", beginAction, { capture: true });
      addEventListener("keydown", ({ repeat }) => repeat || beginAction(), { capture: true });
      addEventListener("popstate", () => {
        this.#isNewAction = false;
        read();
        onRestore();
      });
    }

    /** Set some values, and drop those given as undefined. */
    change(changes) {
      const entries = Object.entries({ ...this.values, ...changes });
      this.values = Object.fromEntries(entries.filter(([, text]) => text !== undefined));
      clearTimeout(this.#saving);
      this.#saving = setTimeout(() => this.#save(), URL_REST_MS);
    }

    /** Read the URL. `unknown` lists what is misspelt in it, which the page reports and then drops. */
    #read(defaults) {
      [this.values, this.unknown] = [defaults, []];
      for (const [name, given] of new URLSearchParams(location.search)) {
        const form = Object.hasOwn(FORMS, name) && FORMS[name];
        const text = form === SECONDS ? given.trim().replace(/^(ban|inf(inity)?)$/i, "ban") : given;
        if (form && form.test(text)) this.values[name] = text;
        else this.unknown.push(form ? `${name}=${given}` : name);
      }
    }

    #save() {
      clearTimeout(this.#saving);
      this.#saving = null;
      const query = `?${queryOf(this.values)}`;
      if (query === location.search) return;
      history[this.#isNewAction ? "pushState" : "replaceState"](null, "", query);
      this.#isNewAction = false;
    }
  }

  Object.assign(cityroute, { State, pointText, readPoint, queryOf });
})();
