// The report's loop and diagram, for a run that is still going on.

/** The loop, with its marks, and with a sign beside each vehicle that has a fault. */
class LiveLoop extends Loop {
  drawStill(pen, now) {
    super.drawStill(pen, now);
    const { marks_m } = now.session;
    if (this.perimeter / marks_m.length < 1.5) return;
    const stubs = [...marks_m].flatMap((at_m) => [
      null,
      this.point(at_m, -2),
      this.point(at_m, -6),
    ]);
    pen.stroke(stubs, "rail", 0.6);
  }

  drawMoving(pen, now) {
    super.drawMoving(pen, now);
    for (const { index, position_m } of now.fleet)
      if (hasFault(now.session, index)) pen.mark({}, ...this.point(position_m, 12), 6);
    const removed = now.session.acting(REMOVED_MARK);
    if (removed) pen.mark({}, ...this.point(removed.at_m, -9), 4);
  }

  /** Returns the index of the vehicle at a pixel, or undefined. */
  vehicleAt([x, y]) {
    const away = ({ position_m }) => {
      const [atX, atY] = this.point(position_m - line.vehicle_m / 2, -7);
      return Math.hypot(atX - x, atY - y);
    };
    const nearest = least(this.now.fleet, away);
    return away(nearest) < 26 ? nearest.index : undefined;
  }
}

/** The diagram of the last few headways. It turns over a third of a page at a time. */
class LiveDiagram extends Diagram {
  constructor({ lap_s, vehicles }, seek) {
    const span_s = Math.min(1.25 * lap_s, (OPENING_HEADWAYS * lap_s) / vehicles / 2);
    super($("#diagram .plot"), { frames: { end_s: span_s }, lap_s }, seek);
    this.span_s = span_s;
  }

  show(now) {
    const { across, span_s } = this;
    const low = Math.max(0, Math.floor((3 * now.time_s) / span_s) - 2) * (span_s / 3);
    const turned = low !== across.low;
    if (turned) {
      Object.assign(across, { low, high: low + span_s });
      across.place(this.zoom, now.time_s, 0.5);
    }
    // The lines are drawn again once they have grown by a pixel.
    const drawn = `${Math.floor((now.run.frames.end_s * this.zoom * this.width) / span_s)}`;
    const state = `${drawn} ${now.run.events.length}`;
    super.show(now);
    if (turned || state !== this.state) this.redraw();
    this.state = state;
    this.keepInView();
  }
}
