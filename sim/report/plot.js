// A canvas in two layers, with the few strokes that every chart is made of.

const FONT = getComputedStyle(document.body).fontFamily;
const darkScheme = matchMedia("(prefers-color-scheme: dark)");

/** Maps from..to onto the pixels start..end. */
function scale(from, to, start, end) {
  const map = (value) => start + ((value - from) / (to - from)) * (end - start);
  const invert = (pixel) => from + ((pixel - start) / (end - start)) * (to - from);
  return Object.assign(map, { from, to, invert, pixels: Math.abs(end - start) });
}

/** Returns round values along `axis`, at least `apart` pixels from each other. */
function ticks(axis, apart) {
  const finest = ((axis.to - axis.from) * apart) / axis.pixels;
  const decade = 10 ** Math.floor(Math.log10(finest));
  const step = decade * [1, 2, 5, 10].find((times) => times * decade >= finest);
  const values = [];
  for (let at = Math.ceil(axis.from / step); at * step <= axis.to; at++) values.push(at * step);
  return values;
}

/** Draws in CSS pixels. A colour is the name of a variable of shared.css. */
class Pen {
  constructor(parent) {
    this.canvas = parent.appendChild(document.createElement("canvas"));
    this.context = this.canvas.getContext("2d");
  }

  fit(width, height) {
    this.canvas.width = width * devicePixelRatio;
    this.canvas.height = height * devicePixelRatio;
    this.context.scale(devicePixelRatio, devicePixelRatio);
    this.context.lineJoin = "round";
    this.colours = {};
  }

  colour(name) {
    return (this.colours[name] ??= getComputedStyle(this.canvas).getPropertyValue(`--${name}`));
  }

  /** Strokes a line through `points`. A null among them lifts the pen. */
  stroke(points, colour, width = 1, lineCap = "butt") {
    this.trace(points);
    Object.assign(this.context, { strokeStyle: this.colour(colour), lineWidth: width, lineCap });
    this.context.stroke();
  }

  fill(points, colour) {
    this.trace(points);
    this.context.fillStyle = this.colour(colour);
    this.context.fill();
  }

  trace(points) {
    this.context.beginPath();
    points.forEach((point, at) => {
      if (point) this.context[points[at - 1] ? "lineTo" : "moveTo"](point[0], point[1]);
    });
  }

  /** Fills a rectangle, which is never too thin to be seen. */
  box(left, top, right, bottom, colour) {
    this.context.fillStyle = this.colour(colour);
    this.context.fillRect(left, top, Math.max(1, right - left), Math.max(1, bottom - top));
  }

  /** Fills a rectangle with round corners, and outlines it if a `rim` is given. */
  rounded(left, top, right, bottom, radii, colour, rim) {
    this.context.beginPath();
    this.context.roundRect(left, top, right - left, bottom - top, radii);
    this.context.fillStyle = this.colour(colour);
    this.context.fill();
    if (!rim) return;
    Object.assign(this.context, {
      strokeStyle: this.colour(rim),
      lineWidth: 1.25,
      lineCap: "butt",
    });
    this.context.stroke();
  }

  dot(x, y, radius, colour, rim = "card", rimWidth = 1.5) {
    this.context.beginPath();
    this.context.arc(x, y, radius, 0, 2 * Math.PI);
    Object.assign(this.context, { fillStyle: this.colour(colour), strokeStyle: this.colour(rim) });
    this.context.lineWidth = rimWidth;
    this.context.fill();
    this.context.stroke();
  }

  /** Marks a breach with a cross, and a fault with a diamond. */
  mark(event, x, y, size = 6) {
    const at = (right, down) => [x + right * size, y + down * size];
    const cross = [at(-1, -1), at(1, 1), null, at(-1, 1), at(1, -1)];
    if (event.breach) this.stroke(cross, "breach", size / 2, "round");
    else this.fill([at(-1, 0), at(0, -1), at(1, 0), at(0, 1)], "alarm");
  }

  measure(text, size = 11, weight = 400) {
    this.context.font = `${weight} ${size}px ${FONT}`;
    return this.context.measureText(text).width;
  }

  /** Writes `text`, with a gap before its end if it is wider than `room`. */
  text(
    text,
    x,
    y,
    { align = "center", colour = "muted", size = 11, weight = 400, room = 1e4 } = {},
  ) {
    const [start, end] = [[...text].slice(0, -2).slice(0, 100), [...text].slice(-2)];
    while (this.measure(text, size, weight) > room && start.pop()) {
      text = [...start, "…", ...end].join("");
    }
    Object.assign(this.context, { fillStyle: this.colour(colour), textAlign: align });
    this.context.textBaseline = "middle";
    this.context.fillText(text, x, y);
  }

  clipped({ left, top, right, bottom }, draw) {
    this.context.save();
    this.context.beginPath();
    this.context.rect(left, top, right - left, bottom - top);
    this.context.clip();
    draw();
    this.context.restore();
  }
}

/**
 * A chart of two layers, so that playing redraws little. A subclass gives `drawStill(pen, now)`,
 * for what only a new size, zoom or followed vehicle changes, and `drawMoving(pen, now)`.
 * If it gives `describe(pixel)`, that text is shown beside the pointer.
 */
class Plot {
  constructor(parent) {
    this.element = parent;
    this.still = new Pen(parent);
    this.moving = new Pen(parent);
    new ResizeObserver(() => this.redraw()).observe(parent);
    darkScheme.addEventListener("change", () => this.redraw());
    if (!this.describe) return;
    this.tip = parent.appendChild(element("div", { className: "tip", hidden: true }));
    for (const kind of ["pointermove", "pointerdown"])
      parent.addEventListener(kind, (event) => this.showTip(this.pixelOf(event)));
    parent.addEventListener("pointerleave", () => (this.tip.hidden = true));
  }

  pixelOf(event) {
    const { left, top } = this.element.getBoundingClientRect();
    return [event.clientX - left, event.clientY - top];
  }

  showTip([x, y]) {
    const { tip, area } = this;
    const inside = area && area.left <= x && x <= area.right && area.top <= y && y <= area.bottom;
    tip.textContent = (inside && this.describe([x, y])) || "";
    tip.hidden = !tip.textContent;
    const [width, height] = [tip.offsetWidth, tip.offsetHeight];
    tip.style.left = `${Math.max(0, x + 14 + width < this.width ? x + 14 : x - 14 - width)}px`;
    tip.style.top = `${y > height + 10 ? y - height - 10 : y + 18}px`;
  }

  /** `now` has the `run`, `time_s`, `alarm`, the `fleet`, and the `followed` vehicle's index. */
  show(now) {
    const same = now.run === this.now?.run && now.followed === this.now.followed;
    this.now = now;
    if (!same || !this.width) return this.redraw();
    this.moving.context.clearRect(0, 0, this.width, this.height);
    this.drawMoving(this.moving, now);
  }

  redraw() {
    ({ clientWidth: this.width, clientHeight: this.height } = this.element);
    if (!this.now || !this.width) return;
    for (const pen of [this.still, this.moving]) pen.fit(this.width, this.height);
    this.drawStill(this.still, this.now);
    this.drawMoving(this.moving, this.now);
  }

  /** The width that the stations' names need, up to a part of the chart's. */
  nameRoom(part, size = 11) {
    const widest = Math.max(...line.stations.map(({ name }) => this.still.measure(name, size)));
    return Math.min(Math.ceil(widest), this.width * part);
  }

  /** Draws the grid and the numbers of the axis `this.x` across `this.area`. */
  drawXAxis(pen, unit) {
    const { top, bottom } = this.area;
    const values = ticks(this.x, 20 + 1.5 * pen.measure(numeral(Math.round(this.x.to)) + unit));
    for (const value of values) {
      const [x, label] = [Math.round(this.x(value)), `${numeral(value)} ${unit}`];
      const half = pen.measure(label) / 2;
      pen.box(x, top, x, bottom, "grid");
      pen.text(label, clamp(x, half, this.width - half), bottom + 12);
    }
  }
}
