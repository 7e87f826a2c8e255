// Lists the text on a page that overlaps other text, spills from its cell or is clipped.
() => {
  const SLACK_PX = 1.5; // For rounding, and for glyphs that overhang their boxes.
  const LEADING = 0.27; // The share of a line's box, at the top and at the bottom, that may hold no ink.
  const LAYERS = ".cr-panel, .leaflet-popup, .leaflet-tooltip, .leaflet-marker-pane, .cr-controls-tools, .leaflet-control-container, body";
  const faults = new Set();
  const quoted = (node) => JSON.stringify(node.data.trim().slice(0, 40));
  const scrolls = (overflow) => overflow === "auto" || overflow === "scroll";
  const outside = (box, frame, low, high) => box[low] < frame[low] - SLACK_PX || box[high] > frame[high] + SLACK_PX;

  /** Report a line that an ancestor clips, and return the nearest ancestor that scrolls. */
  function checkClipping(node, box) {
    let [scroller, checksX, checksY] = [null, true, true];
    // Whatever is on the map can be panned into view.
    for (let at = node.parentElement; at && !at.matches(".leaflet-pane, body"); at = at.parentElement) {
      const { overflowX, overflowY, textOverflow } = getComputedStyle(at);
      const frame = at.getBoundingClientRect();
      const [wide, tall] = [outside(box, frame, "left", "right"), outside(box, frame, "top", "bottom")];
      if (scrolls(overflowX) || scrolls(overflowY)) scroller ??= at;
      checksX &&= !scrolls(overflowX) && textOverflow !== "ellipsis";
      checksY &&= !scrolls(overflowY);
      if ((checksX && wide && overflowX !== "visible") || (checksY && tall && overflowY !== "visible"))
        faults.add(`${quoted(node)} is clipped`);
      if (checksX && wide && at.matches("td, th, button, li")) faults.add(`${quoted(node)} spills from its box`);
    }
    return scroller;
  }

  const groups = new Map(); // Lines that move together, by their scrolling ancestor or their layer.
  const walker = document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT);
  while (walker.nextNode()) {
    const [node, parent] = [walker.currentNode, walker.currentNode.parentElement];
    if (!node.data.trim() || !parent.checkVisibility({ visibilityProperty: true, opacityProperty: true })) continue;
    if (Math.abs(parent.getScreenCTM?.().b) > 0.01) continue; // A slanted label's box is mostly empty.
    const range = document.createRange();
    range.selectNodeContents(node);
    const cell = parent.closest("td, th");
    for (const { left, right, top, bottom, width, height } of range.getClientRects()) {
      if (width < 1 || height < 1) continue;
      const box = { left, right, top: top + LEADING * height, bottom: bottom - LEADING * height };
      const group = checkClipping(node, box) ?? parent.closest(LAYERS);
      (groups.get(group) ?? groups.set(group, []).get(group)).push({ node, cell, ...box });
    }
  }

  for (const lines of groups.values()) {
    lines.sort((a, b) => a.top - b.top);
    lines.forEach((one, i) => {
      for (let j = i + 1; j < lines.length && lines[j].top < one.bottom; j++) {
        const other = lines[j];
        const gap = Math.max(one.left, other.left) - Math.min(one.right, other.right);
        const least = one.cell && other.cell && one.cell !== other.cell ? 3 : -SLACK_PX;
        if (gap < least && one.node !== other.node) faults.add(`${quoted(one.node)} runs into ${quoted(other.node)}`);
      }
    });
  }
  if (document.documentElement.scrollWidth > innerWidth) faults.add("the page scrolls sideways");
  return [...faults];
}
