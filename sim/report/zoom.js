// Zooming and panning a chart: by buttons, Ctrl and the wheel, two fingers, or dragging.

/** The part from..to that is in view of the range low..high. */
class Extent {
  constructor(low, high) {
    Object.assign(this, { low, high, from: low, to: high });
  }

  /** Shows 1/`zoom` of the range, with `value` lying `part` of the way across. */
  place(zoom, value, part) {
    const span = (this.high - this.low) / Math.max(1, zoom);
    this.from = clamp(value - part * span, this.low, this.high - span);
    this.to = this.from + span;
  }
}

/**
 * A plot with the extent `across`, and perhaps `up`, which joins in from the zoom `upFrom` on.
 * A subclass gives `focus(now)`, the point that the buttons zoom to, and may give `tap(x, y)`.
 */
class ZoomPlot extends Plot {
  zoom = 1;
  /** Where each finger or mouse button that is down last was. */
  pointers = new Map();

  constructor(parent, { across, leastAcross, up, upFrom }) {
    super(parent);
    Object.assign(this, { across, leastAcross, up, upFrom });
    this.addButtons();
    parent.classList.add("zoomable");
    parent.addEventListener("wheel", (event) => this.onWheel(event), { passive: false });
    parent.onpointerdown = (event) => this.onDown(event);
    parent.onpointermove = (event) => this.onMove(event);
    parent.onpointerup = parent.onpointercancel = (event) => this.onUp(event);
  }

  addButtons() {
    const bar = element("div", { className: "zoom" });
    const add = (textContent, title, factor) => {
      const onclick = () => this.centre(factor);
      return bar.appendChild(element("button", { textContent, title, ariaLabel: title, onclick }));
    };
    add("+", "Zoom in", 2);
    this.outButtons = [add("−", "Zoom out", 1 / 2), add("All", "Show all", 0)];
    for (const button of this.outButtons) button.disabled = true;
    this.element.before(bar);
  }

  /** Zooms by `factor`, and brings the point `value` to the pixel `pixel`. */
  move(factor, value, pixel) {
    const { left, top, right, bottom } = this.area;
    const most = Math.max(1, (this.across.high - this.across.low) / this.leastAcross);
    this.zoom = clamp(this.zoom * factor, 1, most);
    this.across.place(this.zoom, value[0], (pixel[0] - left) / (right - left));
    this.up?.place(this.zoom / this.upFrom, value[1], (bottom - pixel[1]) / (bottom - top));
    this.element.classList.toggle("zoomed", this.zoom > 1);
    for (const button of this.outButtons) button.disabled = this.zoom === 1;
    this.redraw();
  }

  /** Zooms by `factor`, with the followed vehicle in the middle. */
  centre(factor = 1) {
    const { left, top, right, bottom } = this.area;
    this.move(factor, this.focus(this.now), [(left + right) / 2, (top + bottom) / 2]);
  }

  /** Pans to the followed vehicle, if it has left the view. */
  keepInView() {
    if (this.zoom === 1 || this.pointers.size) return;
    const [x, y] = this.focus(this.now);
    const outside = (value, extent) => extent && (value < extent.from || value > extent.to);
    if (outside(x, this.across) || outside(y, this.up)) this.centre();
  }

  valueAt([x, y]) {
    return [this.x.invert(x), this.y.invert(y)];
  }

  onWheel(event) {
    if (!event.ctrlKey && !event.metaKey) return; // The wheel alone scrolls the page.
    event.preventDefault();
    const pixel = this.pixelOf(event);
    this.move(2 ** (-clamp(event.deltaY, -40, 40) / 80), this.valueAt(pixel), pixel);
  }

  onDown(event) {
    if (event.button) return;
    this.element.setPointerCapture(event.pointerId);
    this.dragged = this.pointers.size ? Infinity : 0;
    this.pointers.set(event.pointerId, this.pixelOf(event));
  }

  /** Returns the middle of the pointers that are down, and how far apart they are. */
  grip() {
    const [[x0, y0], [x1, y1] = [x0, y0]] = this.pointers.values();
    return { middle: [(x0 + x1) / 2, (y0 + y1) / 2], spread: Math.hypot(x1 - x0, y1 - y0) || 1 };
  }

  onMove(event) {
    if (!this.pointers.has(event.pointerId)) return;
    const before = this.grip();
    this.pointers.set(event.pointerId, this.pixelOf(event));
    const { middle, spread } = this.grip();
    this.dragged += Math.hypot(middle[0] - before.middle[0], middle[1] - before.middle[1]);
    this.move(spread / before.spread, this.valueAt(before.middle), middle);
  }

  onUp(event) {
    const tapped = this.pointers.delete(event.pointerId) && this.dragged < 5;
    if (tapped && event.type === "pointerup") this.tap?.(...this.valueAt(this.pixelOf(event)));
  }
}
