// The page's state, which is kept in its URL: ?orig=lat,lon&dest=lat,lon&left=40&at=lat,lon
"use strict";

(() => {
  const NAMES = ["orig", "dest", "straight", "left", "right", "u_turn", "alternatives", "edits", "at"];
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
   */
  class State {
    #saving;

    constructor({ orig, dest }) {
      const given = [...new URLSearchParams(location.search)];
      // The URL's other parameters, perhaps misspelt, which the page reports and then drops.
      this.unknown = [...new Set(given.map(([name]) => name).filter((name) => !NAMES.includes(name)))];
      this.values = {
        orig: orig.join(),
        dest: dest.join(),
        ...Object.fromEntries(given.filter(([name]) => NAMES.includes(name))),
      };
    }

    /** Set some values, and drop those given as undefined. */
    change(changes) {
      const entries = Object.entries({ ...this.values, ...changes });
      this.values = Object.fromEntries(entries.filter(([, text]) => text !== undefined));
      clearTimeout(this.#saving);
      const save = () => history.replaceState(null, "", `?${queryOf(this.values)}`);
      this.#saving = setTimeout(save, URL_REST_MS);
    }
  }

  Object.assign(cityroute, { State, pointText, readPoint, queryOf });
})();
