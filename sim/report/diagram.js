// The time–distance diagram.

/** The diagram opens on this many headways at most, so that its lines can be told apart. */
const OPENING_HEADWAYS = 10;

class Diagram extends ZoomPlot {
  constructor(parent, { frames, lap_s }, seek) {
    // The lap's ends overlap a little, so that a stop at 0 is seen whole.
    const overlap_m = line.length_m / 40;
    super(parent, {
      across: new Extent(0, frames.end_s),
      leastAcross: Math.min(10, lap_s / 20),
      up: new Extent(-overlap_m, line.length_m + overlap_m),
      upFrom: Math.max(1, frames.end_s / lap_s),
    });
    this.seek = seek;
  }

  zoomToRead() {
    const { frames, lap_s, vehicles } = this.now.run;
    this.centre(frames.end_s / ((OPENING_HEADWAYS * lap_s) / vehicles));
  }

  focus({ time_s, fleet, followed }) {
    return [time_s, withinLap(fleet[followed].position_m)];
  }

  /** Returns the state of the vehicle whose line is near a point, if there is one. */
  vehicleNear(time_s, at_m) {
    const { run } = this.now;
    const away = ({ position_m }) => Math.abs(this.y(shortest(at_m, position_m)) - this.y(0));
    const nearest = least(run.fleetAt(clamp(time_s, 0, run.frames.end_s)), away);
    return away(nearest) < 12 && time_s <= run.frames.end_s ? nearest : undefined;
  }

  /** Goes to the moment tapped, and follows the vehicle there if one is near. */
  tap(time_s, at_m) {
    this.seek(time_s, this.vehicleNear(time_s, at_m)?.index);
  }

  describe(pixel) {
    const [time_s, at_m] = this.valueAt(pixel);
    const near = this.vehicleNear(time_s, at_m);
    const place = `${moment(time_s)} · ${metres(withinLap(near?.position_m ?? at_m))}`;
    if (!near) return place;
    const state = near.cause ? ` · ${causes[near.cause].text}` : near.open ? " · doors open" : "";
    return `Vehicle ${near.index + 1} · ${kmh(near.speed_mps)}${state}\n${place}`;
  }

  /** Returns the pixels of a series of positions, less `back_m`, on each lap that is in view. */
  curve(positions_m, back_m = 0) {
    const { x, y } = this;
    const { run } = this.now;
    const skip = Math.ceil((x.to - x.from) / run.frames.step_s / x.pixels);
    // The same frames are picked wherever the view starts, so that lines do not shimmer.
    const first = Math.floor(run.frameAt(x.from) / skip) * skip;
    const last = Math.min(run.frameAt(x.to) + 1, run.frames.count - 1);
    const laps = new Map();
    for (let frame = first; frame < last; frame += skip) {
      const next = Math.min(frame + skip, last);
      const [from_m, to_m] = [positions_m[frame] - back_m, positions_m[next] - back_m];
      const lastLap = Math.floor((Math.max(from_m, to_m) - y.from) / line.length_m);
      for (
        let lap = Math.ceil((Math.min(from_m, to_m) - y.to) / line.length_m);
        lap <= lastLap;
        lap++
      ) {
        const pixel = (at, at_m) => [x(run.timeOf(at)), y(at_m - lap * line.length_m)];
        if (!laps.has(lap)) laps.set(lap, [null, pixel(frame, from_m)]);
        laps.get(lap).push(pixel(next, to_m));
      }
    }
    return [...laps.values()].flat();
  }

  drawStill(pen, { run, followed }) {
    const room = Math.max(46, this.nameRoom(0.2));
    const area = (this.area = {
      left: room + 8,
      top: 4,
      right: this.width - 2,
      bottom: this.height - 22,
    });
    this.x = scale(this.across.from, this.across.to, area.left, area.right);
    this.y = scale(this.up.from, this.up.to, area.bottom, area.top);

    pen.clipped(area, () => this.drawAlarms(pen, area.bottom, "alarm-wash"));
    this.drawXAxis(pen, "s");
    this.drawPlaces(pen, room);
    pen.clipped(area, () => {
      this.drawFleet(pen, run, followed);
      this.drawAlarms(pen, area.top + 3, "alarm");
      for (const event of run.markedEvents) {
        pen.mark(event, this.x(event.time_s), event.vehicle ? this.y(event.at_m) : area.top + 7);
      }
    });
  }

  drawAlarms(pen, bottom, colour) {
    for (const [from_s, to_s] of this.now.run.alarmSpans) {
      pen.box(this.x(from_s), this.area.top, this.x(to_s), bottom, colour);
    }
  }

  /** Names the stations in view, and gives distances where there is room between the names. */
  drawPlaces(pen, room) {
    const { left, top, right, bottom } = this.area;
    const taken = [];
    const label = (text, y, apart, colour) => {
      if (taken.some((other) => Math.abs(other - y) < apart)) return;
      taken.push(y);
      pen.text(text, left - 8, y, { align: "right", colour, room });
    };
    for (const lap_m of [0, line.length_m, -line.length_m]) {
      for (const { name, at_m } of line.stations) {
        const y = Math.round(this.y(at_m + lap_m));
        if (y < top || y > bottom) continue;
        pen.box(left, y, right, y, "grid");
        label(name, y, 13, "ink");
      }
    }
    if (taken.length > 3) return;
    for (const at_m of ticks(this.y, 40)) {
      if (at_m >= 0 && at_m <= line.length_m)
        label(`${numeral(at_m)} m`, this.y(at_m), 18, "muted");
    }
  }

  drawFleet(pen, run, followed) {
    const { series } = run;
    // Lines that crowd together grow thin and pale, so that what lies behind still shows.
    const apart =
      Math.min(this.x(run.lap_s) - this.x(0), this.y(0) - this.y(line.length_m)) / run.vehicles;
    const width = clamp(apart / 12, 0.8, 1.5);
    pen.context.globalAlpha = clamp(apart / 6, 0.02, 1);
    const showTails = this.y(0) - this.y(line.vehicle_m) > 5;
    for (const positions_m of showTails ? series.position_m : []) {
      pen.stroke(this.curve(positions_m, line.vehicle_m), "vehicle", 0.5);
    }
    for (const ghosts_m of run.has_ghosts ? series.ghost_m : [])
      pen.stroke(this.curve(ghosts_m), "ghost", width);
    for (const positions_m of series.position_m)
      pen.stroke(this.curve(positions_m), "vehicle", width);
    pen.context.globalAlpha = 1;
    pen.stroke(this.curve(series.position_m[followed]), "ink", 2);
  }

  drawMoving(pen, { run, time_s, fleet, followed }) {
    const x = this.x(time_s);
    pen.clipped(this.area, () => {
      pen.box(x - 0.5, this.area.top, x + 0.5, this.area.bottom, "muted");
      for (const vehicle of run.vehicles > 50 ? [fleet[followed]] : fleet) {
        pen.dot(x, this.y(withinLap(vehicle.position_m)), 4, vehicleColour(vehicle));
      }
    });
  }
}
