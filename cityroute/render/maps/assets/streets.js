// The street layer: lines packed by streets.py, drawn on one canvas.
"use strict";

(() => {
  const UNITS_PER_DEGREE = 1e6;
  const EQUATOR_M = 40075017;
  const [CLASS, SLIP_ROAD, BRIDGE, TUNNEL, ONLY_FORWARD, ONLY_BACKWARD] = [15, 16, 32, 64, 128, 256];
  const PAPER = "#f8f8f5";
  // In the order of RoadClass. A road is `px` wide at zoom 13, and never narrower than `metres`.
  // It is drawn from zoom `from` and named from zoom `named`.
  const ROADS = [
    { tone: "#aeb6c1", px: 2.4, metres: 11, from: 0, named: 12 },
    { tone: "#b7bec7", px: 2.2, metres: 10, from: 0, named: 12 },
    { tone: "#c2c7cd", px: 1.9, metres: 9.5, from: 0, named: 12.5 },
    { tone: "#cbcfd3", px: 1.5, metres: 9, from: 8, named: 13.5 },
    { tone: "#d2d5d8", px: 1.2, metres: 8.5, from: 9.5, named: 14.5 },
    { tone: "#dbdddd", px: 0.8, metres: 7.5, from: 10.5, named: 15.5 },
    { tone: "#dbdddd", px: 0.8, metres: 7.5, from: 11, named: 15.5 },
    { tone: "#e0e1e0", px: 0.7, metres: 5.5, from: 12, named: 16 },
    { tone: "#e6e7e4", px: 0.45, metres: 4, from: 13.5, named: 17 },
    { tone: "#e8e5dc", px: 0.45, metres: 3, from: 13.5, named: 17 },
    { tone: "#a9c6dc", px: 0.9, metres: 0, from: 0, named: 14, dash: [5, 5] },
    { tone: "#c3d6e2", px: 0.6, metres: 2.5, from: 12, named: 17 },
    { tone: "#dfd9cb", px: 0.4, metres: 1.5, from: 13.5, named: 17 },
    { tone: "#e2dcd3", px: 0.4, metres: 1.5, from: 14, named: 17 },
    { tone: "#cdbfb0", px: 0.5, metres: 2, from: 14, named: 17.5, dash: [2, 2] },
  ];
  const GROWTH = 1.35; // A road widens by this factor per zoom level, until it has its true width.
  const FINEST_M_PER_PX = 0.11; // Closer in, roads stop widening, so that carriageways stay apart.
  const SLIP_WIDTH = 0.65;
  const LEVELS_ZOOM = 14.5; // From here there is room to tell bridges and tunnels apart.
  const ARROWS_ZOOM = 17;
  const ARROW_SPACING_PX = 110;

  /** A function that returns the next of the zigzag varints in a base64 string. */
  function readVarints(base64) {
    const bytes = atob(base64);
    let place = 0;
    return () => {
      let value = 0;
      for (let shift = 0, byte = 128; byte & 128; shift += 7) {
        byte = bytes.charCodeAt(place++);
        value |= (byte & 127) << shift;
      }
      return (value >>> 1) ^ -(value & 1);
    };
  }

  /** Unpack `encode_streets` into lines of { style, name, points }, where points is lat, lon, lat, lon… */
  function decodeStreets({ names, lines }) {
    const next = readVarints(lines);
    const length = next();
    const [styles, named, sizes] = [0, 1, 2].map(() => Array.from({ length }, next));
    const at = [0, 0];
    return sizes.map((size, line) => {
      const points = new Array(2 * size);
      for (let i = 0; i < 2 * size; i++) points[i] = (at[i & 1] += next()) / UNITS_PER_DEGREE;
      return { style: styles[line], name: names[named[line]], points };
    });
  }

  /** The line in Web Mercator, where the world is the unit square, with its box. */
  function projected({ style, name, points }) {
    const line = { style, name, xy: points, left: 1, top: 1, right: 0, bottom: 0 };
    for (let i = 0; i < points.length; i += 2) {
      const x = points[i + 1] / 360 + 0.5;
      const y = 0.5 - Math.atanh(Math.sin((points[i] * Math.PI) / 180)) / (2 * Math.PI);
      points[i] = x;
      points[i + 1] = y;
      line.left = Math.min(line.left, x);
      line.right = Math.max(line.right, x);
      line.top = Math.min(line.top, y);
      line.bottom = Math.max(line.bottom, y);
    }
    return line;
  }

  /** The line's [x, y] pixels, without those too close together to see. */
  function pixels({ xy }, { scale, origin }) {
    const path = [];
    let last;
    for (let i = 0; i < xy.length; i += 2) {
      const x = xy[i] * scale - origin.x;
      const y = xy[i + 1] * scale - origin.y;
      if (!last || i === xy.length - 2 || Math.abs(x - last[0]) + Math.abs(y - last[1]) > 1.5) {
        path.push((last = [x, y]));
      }
    }
    return path;
  }

  function stroke(context, streets, tone, width, cap = "round") {
    Object.assign(context, { strokeStyle: tone, lineWidth: width, lineCap: cap });
    context.beginPath();
    for (const { path } of streets) {
      context.moveTo(path[0][0], path[0][1]);
      for (let i = 1; i < path.length; i++) context.lineTo(path[i][0], path[i][1]);
    }
    context.stroke();
  }

  function drawRoads(context, streets, { zoom, metresPerPixel }) {
    const looks = CLASS | SLIP_ROAD | (zoom >= LEVELS_ZOOM ? BRIDGE | TUNNEL : 0);
    const groups = new Map();
    for (const street of streets) {
      const look = street.style & looks;
      (groups.get(look) ?? groups.set(look, []).get(look)).push(street);
    }
    const level = (look) => (look & BRIDGE ? 1 : look & TUNNEL ? -1 : 0);
    const bottomFirst = (a, b) => level(a) - level(b) || (b & CLASS) - (a & CLASS) || b - a;
    context.lineJoin = "round";
    for (const look of [...groups.keys()].sort(bottomFirst)) {
      const road = ROADS[look & CLASS];
      const trueWidth = road.metres / Math.max(metresPerPixel, FINEST_M_PER_PX);
      const full = Math.max(road.px * GROWTH ** (zoom - 13), trueWidth);
      const width = look & SLIP_ROAD ? full * SLIP_WIDTH : full;
      if (look & BRIDGE) stroke(context, groups.get(look), PAPER, width + 2, "butt");
      context.globalAlpha = look & TUNNEL ? 0.4 : 1;
      context.setLineDash(road.dash ?? []);
      stroke(context, groups.get(look), road.tone, width);
      context.setLineDash([]);
      context.globalAlpha = 1;
    }
  }

  function drawOneWays(context, streets, { zoom, bounds }) {
    const size = Math.min(zoom - 14.5, 6);
    const arrows = [];
    for (const { style, path } of streets) {
      if (!(style & (ONLY_FORWARD | ONLY_BACKWARD))) continue;
      const driven = style & ONLY_FORWARD ? path : [...path].reverse();
      for (const { x, y, dx, dy } of cityroute.pointsAlong(driven, ARROW_SPACING_PX, 8 * size)) {
        if (!bounds.contains([x, y])) continue;
        const at = (on, aside) => [
          x + size * (on * dx - aside * dy),
          y + size * (on * dy + aside * dx),
        ];
        arrows.push({ path: [at(-2, 0), at(2, 0)] }, { path: [at(1, -0.8), at(2, 0), at(1, 0.8)] });
      }
    }
    stroke(context, arrows, "#7a838e", size / 3);
  }

  // L.Canvas already follows pans and zooms at the screen's density; only its drawing is replaced.
  const StreetLayer = L.Canvas.extend({
    options: { padding: 0.25, pane: "streets" },
    _lines: [],
    _obstacles: [],

    /** Replace the streets with the result of `encode_streets`. */
    setData(data) {
      this.fromOsm = data.osm !== false;
      if (!this.fromOsm) this.fire("notosm");
      this._lines = decodeStreets(data).map(projected);
      return this._repaint();
    },

    /** The road classes that are drawn at a zoom. */
    classesAt(zoom) {
      return [...ROADS.keys()].filter((kind) => zoom >= ROADS[kind].from);
    },

    /** Keep street names off these lines of [lat, lon]. */
    keepClear(lines) {
      this._obstacles = lines;
      return this._repaint();
    },

    /** Draw in the next frame or, while `isPrinted`, at once: a print waits for no frame. */
    _repaint() {
      if (this._map && this.isPrinted) this._redraw();
      else if (this._map) this._redrawRequest ??= L.Util.requestAnimFrame(this._redraw, this);
      return this;
    },

    // A page moves the map several times while it loads, and one drawing is enough.
    _updatePaths() {
      this._repaint();
    },

    _draw() {
      const map = this._map;
      const view = { zoom: map.getZoom(), lat: map.getCenter().lat, origin: map.getPixelOrigin() };
      this.paint(this._ctx, { ...view, bounds: this._bounds }, this._obstacles);
    },

    /**
     * Draw the streets within `bounds`, in pixels from the Web Mercator pixel `origin`, and keep
     * their names off the lines of [lat, lon] in `clear`.
     */
    paint(context, { zoom, lat, origin, bounds }, clear) {
      const scale = L.CRS.EPSG3857.scale(zoom);
      const metresPerPixel = (EQUATOR_M * Math.cos((lat * Math.PI) / 180)) / scale;
      const frame = { zoom, scale, metresPerPixel, bounds, origin };
      const [min, max] = [bounds.min, bounds.max].map((p) => p.add(frame.origin).divideBy(scale));
      const streets = this._lines
        .filter((l) => l.right >= min.x && l.left <= max.x && l.bottom >= min.y && l.top <= max.y)
        .filter((line) => zoom >= ROADS[line.style & CLASS].from)
        .map((line) => ({ style: line.style, name: line.name, path: pixels(line, frame) }));
      drawRoads(context, streets, frame);
      if (zoom >= ARROWS_ZOOM) drawOneWays(context, streets, frame);

      const named = streets
        .filter(({ name, style }) => name && !(style & SLIP_ROAD) && zoom >= ROADS[style & CLASS].named)
        .sort((a, b) => (a.style & CLASS) - (b.style & CLASS) || b.path.length - a.path.length);
      const placed = (at) => L.CRS.EPSG3857.latLngToPoint(L.latLng(at), zoom).round().subtract(origin);
      const obstacles = clear.map((line) => line.map(placed).map(({ x, y }) => [x, y]));
      cityroute.drawNames(context, named, obstacles, { ...frame, halo: PAPER });
    },
  });

  Object.assign(cityroute, { StreetLayer, decodeStreets });
})();
