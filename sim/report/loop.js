// The loop from above, run clockwise. Distances along it are to scale; its shape is not the line's.

const vehicleColour = ({ silent, open }) => (silent ? "breach" : open ? "safe" : "vehicle");

class Loop extends Plot {
  /** Returns the pixel that lies `out` pixels outside the place `at_m`. */
  point(at_m, out = 0) {
    const { straight, radius, perimeter, upright } = this;
    // Each half is half a straight, a bend, and half a straight.
    const [half, bend] = [perimeter / 2, Math.PI * radius];
    const along = (withinLap(at_m) / line.length_m) * perimeter;
    const [side, gone] = along < half ? [1, along] : [-1, along - half];
    const angle = clamp((gone - straight / 2) / radius, 0, Math.PI);
    const offset = Math.min(gone, straight / 2) - Math.max(0, gone - straight / 2 - bend);
    const turned = (x, y) => (upright ? [-side * y, side * x] : [side * x, side * y]);
    const [outX, outY] = turned(Math.sin(angle), -Math.cos(angle));
    const [x, y] = turned(offset, 0);
    const reach = radius + out;
    return [this.width / 2 + x + reach * outX, this.height / 2 + y + reach * outY];
  }

  stretch(from_m, to_m) {
    const steps = Math.ceil((Math.abs(to_m - from_m) * this.pixelsPerM) / 4) || 1;
    return Array.from({ length: steps + 1 }, (_, at) =>
      this.point(from_m + ((to_m - from_m) * at) / steps),
    );
  }

  drawStill(pen) {
    const room = this.nameRoom(0.2, 12);
    const [wide, high] = [this.width - 2 * (room + 20), this.height - 64];
    this.upright = high > wide;
    this.radius = Math.min(wide, high) / 2;
    this.straight = Math.abs(wide - high);
    this.perimeter = 2 * (this.straight + Math.PI * this.radius);
    this.pixelsPerM = this.perimeter / line.length_m;

    for (const [from_m, to_m] of line.limits) pen.stroke(this.stretch(from_m, to_m), "limit", 11);
    pen.stroke(this.stretch(0, line.length_m), "rail", 3);
    const taken = [];
    for (const { name, at_m } of line.stations) {
      pen.stroke([this.point(at_m), this.point(at_m, 12)], "muted", 1.5);
      const [[x, y], [nextX, nextY]] = [this.point(at_m, 17), this.point(at_m, 18)];
      const [outX, outY] = [nextX - x, nextY - y];
      const width = Math.min(pen.measure(name, 12), Math.abs(outX) < 0.3 ? 2 * room : room);
      const label = { x: x + (clamp(2 * outX, -1, 1) * width) / 2, y: y + 6 * outY, width };
      const hits = (other) =>
        Math.abs(other.y - label.y) < 13 &&
        Math.abs(other.x - label.x) < (other.width + width) / 2 + 6;
      if (taken.some(hits)) continue;
      taken.push(label);
      pen.text(name, label.x, label.y, { colour: "ink", size: 12, room: width });
    }
  }

  drawMoving(pen, now) {
    const { run } = now;
    const spacing = this.perimeter / run.vehicles;
    const thick = clamp(spacing / 3, 3, 9);
    // A vehicle too short to see is drawn longer, backwards from its nose.
    const body_m = Math.max(line.vehicle_m, (1.3 * thick) / this.pixelsPerM);
    const beside = ({ position_m }) => this.point(position_m - body_m / 2, -17);
    const followed = now.fleet[now.followed];
    for (const vehicle of run.has_ghosts ? now.fleet : []) {
      const ghost_m = vehicle.position_m + ghostLead(run, vehicle);
      pen.stroke(this.stretch(vehicle.position_m, ghost_m), "ghost", 3);
      pen.dot(...this.point(ghost_m), thick * 0.7, "card", "ghost", thick / 3.5);
    }
    for (const vehicle of now.fleet) {
      const body = this.stretch(vehicle.position_m - body_m, vehicle.position_m);
      pen.stroke(body, vehicleColour(vehicle), thick);
      if (spacing > 20) pen.text(`${vehicle.index + 1}`, ...beside(vehicle));
    }
    pen.dot(...beside(followed), 10, "ink");
    pen.text(`${followed.index + 1}`, ...beside(followed), { colour: "card", weight: 700 });
    for (const event of run.markedEvents) {
      if (event.breach && event.time_s <= now.time_s)
        pen.mark(event, ...this.point(event.at_m, 11), 4);
    }
    this.drawReadout(pen, run, followed);
  }

  drawReadout(pen, run, { index, position_m, ghost_m, speed_mps, open, cause }) {
    const [x, y] = [this.width / 2, this.height / 2];
    const lead_m = Math.round(ghostLead(run, { position_m, ghost_m }));
    const lines = [
      `at ${numeral(Math.round(withinLap(position_m + 0.5) - 0.5))} m`,
      run.has_ghosts && (lead_m > 0 ? `ghost +${numeral(lead_m)} m` : "on its ghost"),
      cause ? `cause: ${causes[cause].name}` : open && "doors open",
    ];
    pen.text(`Vehicle ${index + 1}`, x, y - 38, { size: 12, weight: 700 });
    pen.text(kmh(speed_mps), x, y - 13, {
      colour: "ink",
      size: clamp(this.radius / 4.5, 16, 26),
      weight: 700,
    });
    lines
      .filter(Boolean)
      .forEach((text, row) => pen.text(text, x, y + 13 + 16 * row, { size: 12 }));
  }
}
