// Requests to the server, throttled so that a drag never sends them faster than it answers.
"use strict";

(() => {
  const { tr } = cityroute;
  const NO_ANSWER = tr("The server does not answer: check that cityroute serve is still running.");
  const MOVING_MS = 100; // Changes closer together than this are taken for a drag in progress.
  const SPARE_VIEWS = 0.5; // Streets are fetched this far past each edge, so a short pan is free.

  const urlOf = (name, values = {}) => `page/${name}?${cityroute.queryOf(values)}`;

  /** Resolves to { data }, or to { message } with the reason in words. */
  async function ask(name, values) {
    try {
      const response = await fetch(urlOf(name, values));
      const body = await response.json();
      return response.ok ? { data: body } : { message: body.message ?? NO_ANSWER };
    } catch {
      return { message: NO_ANSWER };
    }
  }

  /**
   * A function like `ask(name, values)` that hands its reply to `show`. One request is under way at
   * a time, and only the newest waits behind it, so replies never arrive out of order. A reply
   * to an outdated request is dropped, except during a drag, when it serves as a preview.
   */
  function newestOnly(onBusy = () => {}) {
    let [waiting, busy, askedAt] = [null, false, 0];
    return async (name, values, show) => {
      [waiting, askedAt] = [{ name, values, show }, performance.now()];
      if (busy) return;
      onBusy((busy = true));
      try {
        while (waiting) {
          const request = waiting;
          waiting = null;
          const reply = await ask(request.name, request.values);
          const moving = waiting?.name === request.name && performance.now() - askedAt < MOVING_MS;
          if (!waiting || moving) request.show(reply);
        }
      } finally {
        onBusy((busy = false));
      }
    };
  }

  /** Keep the map supplied with the streets in view, of the road classes drawn at its zoom. */
  function followStreets({ map, streets }) {
    const request = newestOnly();
    let fetched;
    function update() {
      const classes = streets.classesAt(map.getZoom());
      const seen = map.getBounds();
      if (fetched?.box.contains(seen) && fetched.classes.length >= classes.length) return;
      const box = seen.pad(SPARE_VIEWS);
      fetched = { box, classes };
      request("streets", { box: box.toBBoxString(), classes }, ({ data }) => {
        if (data) streets.setData(data);
        else fetched = null;
      });
    }
    map.on("moveend", update);
    update();
  }

  Object.assign(cityroute, { ask, urlOf, newestOnly, followStreets });
})();
