// Asking the server, at the pace at which it answers.
"use strict";

(() => {
  const { tr } = cityroute;
  const SILENT = tr("The server does not answer: check that cityroute serve is still running.");
  const MOVING_MS = 100; // A hand that drags sends changes closer together than this.
  const SPARE_VIEWS = 0.5; // Streets are fetched this far past each edge, so a short pan is free.

  const urlOf = (name, values = {}) => `page/${name}?${cityroute.queryOf(values)}`;

  /** Resolves to { data }, or to { message } with the reason in words. */
  async function ask(name, values) {
    try {
      const response = await fetch(urlOf(name, values));
      const body = await response.json();
      return response.ok ? { data: body } : { message: body.message ?? SILENT };
    } catch {
      return { message: SILENT };
    }
  }

  /**
   * A function like `ask(name, values)` that hands its reply to `show`. One request is under way at
   * a time, and only the newest waits behind it, so replies never arrive out of order. A reply
   * that has been overtaken is dropped, unless it is a preview for a hand that is still moving.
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

  /** Keep the map supplied with the streets in view, down to the class that it would draw. */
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
