// The track close up: the marks, the wire, and a vehicle that chases its ghost.

const pin = (signal, name) => signal(`controller.${name}`);

/** Returns N − n as subtractor 9 has it. Its only negative value is −1. */
function leadOf({ session, signal }) {
  const { bits } = session.engine.signals.get("controller.subtractor.difference");
  return (pin(signal, "subtractor.difference") << -bits) >> -bits;
}

const orderOf = (signal) =>
  !pin(signal, "brake_release") ? "brake" : pin(signal, "motor") ? "motor" : "coast";

/** Changes an element's text only if it differs, which spares the layout and screen readers. */
function write(target, text) {
  if (target.textContent !== `${text}`) target.textContent = text;
}

class Track extends Plot {
  /** Shows `span_m` of track, with the followed nose `part` of the way across. */
  constructor(parent, { span_m, part, measured }) {
    super(parent);
    Object.assign(this, { span_m, part, measured });
  }

  drawStill() {}

  drawMoving(pen, now) {
    const { fleet, followed, run, session } = now;
    const own = fleet[followed];
    const from_m = own.position_m - this.part * this.span_m;
    this.x = scale(from_m, from_m + this.span_m, 0, this.width);
    this.rail = this.height - 48;
    const { rail, width } = this;

    this.drawStations(pen);
    pen.box(0, rail, width, rail + 2, "rail");
    for (const [zone_m, end_m] of line.limits) {
      for (const x of this.places(zone_m, end_m - zone_m))
        pen.box(x, rail, x + this.pixels(end_m - zone_m), rail + 3, "limit");
    }
    this.drawMarks(pen, session, own.position_m, own.position_m + ghostLead(run, own));
    this.drawWire(pen, now);
    for (const { index, position_m, ghost_m } of fleet) {
      const clear = ghost_m - position_m > 0.8 * line.vehicle_m;
      for (const x of this.places(ghost_m, line.vehicle_m)) this.drawGhost(pen, x, index, clear);
    }
    for (const vehicle of fleet) {
      for (const x of this.places(vehicle.position_m, line.vehicle_m))
        this.drawVehicle(pen, x, vehicle, session);
    }
    if (this.measured) this.drawLead(pen, now, own);
    for (const event of session.events.filter(({ kind }) => kind === "collision")) {
      const at_m = run.fleetAt(event.time_s)[event.vehicle - 1].position_m;
      for (const x of this.places(at_m)) pen.mark(event, x, rail - 44, 6);
    }
  }

  pixels(length_m) {
    return (length_m / this.span_m) * this.width;
  }

  /** Returns where a place on the loop is drawn, if it is within `margin_m` of the view. */
  places(at_m, margin_m = 0) {
    const [from_m, found] = [this.x.from - margin_m, []];
    at_m = from_m + withinLap(at_m - from_m);
    for (; at_m <= this.x.to + margin_m; at_m += line.length_m) found.push(this.x(at_m));
    return found;
  }

  /** Returns the number of the vehicle at a pixel, or undefined. */
  vehicleAt([x]) {
    const away = ({ position_m }) =>
      Math.abs(this.pixels(shortest(this.x.invert(x), position_m - line.vehicle_m / 2)));
    const nearest = least(this.now.fleet, away);
    return away(nearest) < this.pixels(line.vehicle_m / 2) + 14 ? nearest.index : undefined;
  }

  drawStations(pen) {
    const { rail } = this;
    for (const { name, at_m } of line.stations) {
      for (const x of this.places(at_m, 3 * line.vehicle_m)) {
        const [left, right] = [x - this.pixels(line.vehicle_m) - 10, x + 10];
        pen.box(left, rail - 34, right, rail, "page");
        pen.box(left - 3, rail - 36, right + 3, rail - 33, "rail");
        const style = { colour: "ink", size: 12, room: 160 };
        pen.text(name, (left + right) / 2, rail - (this.measured ? 45 : 60), style);
      }
    }
  }

  drawMarks(pen, session, nose_m, ghost_m) {
    const { rail } = this;
    const removed = session.acting(REMOVED_MARK);
    const [nose, ghost] = [this.x(nose_m), this.x(ghost_m)];
    const every = this.width / this.span_m > 1.2 ? 10 : 20;
    let labelled = -Infinity;
    session.marks_m.subarray(0, -1).forEach((at_m, number) => {
      for (const x of this.places(at_m)) {
        if (at_m === removed?.at_m) return pen.mark({ breach: true }, x, rail + 9, 4);
        const chased = this.measured && x > nose && x <= ghost + 0.01;
        const half = chased ? 1 : 0.5;
        pen.box(
          x - half,
          rail + 4,
          x + half,
          rail + (chased ? 15 : 11),
          chased ? "chase" : "muted",
        );
        if (number % every || Math.abs(x - labelled) < 30) continue;
        pen.text(`${number}`, (labelled = x), rail + 24, { size: 10 });
      }
    });
  }

  drawWire(pen, now) {
    const cut = now.session.acting("wire");
    const [y, gap] = [this.height - 9, cut ? 66 : 36];
    pen.box(gap, y, this.width, y + 1.5, cut ? "breach" : "wire");
    pen.text(cut ? "wire cut" : "wire", 0, y, { align: "left", colour: cut ? "breach" : "muted" });
    // Any faster, and the sign of a tick would flicker.
    if (now.rate > 2 || !pulsed(now, TICK, data.tick_s / 2)) return;
    pen.rounded(gap + 10, y - 7, gap + 46, y + 8, 7, "chase");
    pen.text("tick", gap + 28, y + 1, { colour: "card", weight: 600 });
  }

  drawGhost(pen, nose, index, labelled) {
    const left = nose - Math.max(this.pixels(line.vehicle_m), 22);
    pen.context.setLineDash([4, 3]);
    pen.rounded(left, this.rail - 27, nose, this.rail - 3, [4, 14, 3, 3], "ghost-wash", "chase");
    pen.context.setLineDash([]);
    if (!labelled) return;
    const text =
      nose - left > 56 ? `ghost ${index + 1}` : nose - left > 36 ? "ghost" : `${index + 1}`;
    pen.text(text, (left + nose) / 2 - 1, this.rail - 14, { colour: "chase", weight: 600 });
  }

  drawVehicle(pen, nose, vehicle, session) {
    const { rail } = this;
    const left = nose - Math.max(this.pixels(line.vehicle_m), 22);
    const colour = vehicleColour(vehicle);
    for (const part of [0.2, 0.8])
      pen.dot(left + part * (nose - left), rail - 3, 3, "ink", "ink", 0.1);
    pen.rounded(left, rail - 27, nose, rail - 4, [4, 14, 3, 3], colour, "card");
    const style = { colour: "card", size: 13, weight: 700 };
    pen.text(`${vehicle.index + 1}`, (left + nose) / 2 - 1, rail - 15, style);
    if (hasFault(session, vehicle.index)) pen.mark({}, left + 2, rail - 28, 6);
  }

  /** Measures the lead with a bracket, which ends in an arrow if the ghost is out of sight. */
  drawLead(pen, now, own) {
    const lead_m = ghostLead(now.run, own);
    if (lead_m <= 0) return;
    const [from, to, y] = [this.x(own.position_m), this.x(own.position_m + lead_m), this.rail - 60];
    const end = Math.min(to, this.width - 2);
    const head = [null, [end - 6, y - 4], [end, y], [end - 6, y + 4]];
    pen.stroke(
      [[from, y + 6], [from, y], [end, y], ...(to > end ? head : [[end, y + 6]])],
      "chase",
      1.5,
    );
    const text = `ghost ${metres(lead_m)} ahead`;
    pen.text(text, (from + end) / 2, y - 10, { colour: "chase", size: 12, weight: 600 });
  }
}

/** The three numbers of the chase, and the order that comes of them. */
class Counters {
  show(now) {
    const { signal, followed } = now;
    const [ghost, target] = [pin(signal, "ghost_mark"), pin(signal, "latch.target")];
    const latched = target !== ghost;
    write($("#ghost-count"), ghost);
    write($("#own-count"), pin(signal, "position"));
    write($("#lead"), numeral(leadOf(now)));
    write($("#lead-note"), latched ? "marks to the station" : "marks to the ghost");
    write($("#order"), orderOf(signal));
    $("#order").className = orderOf(signal);
    write($("#order-note"), `at ${kmh(now.fleet[followed].speed_mps)}`);
  }
}
