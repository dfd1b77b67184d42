// Speed against distance, with the limits and protection's curves above it, and the track's height
// below.

const HEIGHT_STRIP = 52;
/** The radius and the colour that mark each kind of intervention. */
const INTERVENTION_DOTS = {
  traction_cut: [1.5, "muted"],
  service_brake: [3, "alarm"],
  emergency: [4, "breach"],
};

/** The track's height at each end of each gradient, as [at_m, height_m]. */
function heightProfile() {
  const points = [[0, 0]];
  for (const [from_m, to_m, permille] of line.gradients) {
    const height_m = points.at(-1)[1];
    points.push([from_m, height_m], [to_m, height_m + ((to_m - from_m) * permille) / 1000]);
  }
  return [...points, [line.length_m, points.at(-1)[1]]];
}

class Speed extends ZoomPlot {
  /** `range` is the lowest and the highest speed on each piece of the loop. */
  constructor(parent, range, protection) {
    super(parent, { across: new Extent(0, line.length_m), leastAcross: 100 });
    Object.assign(this, { range, protection });
    this.top_kmh = 1.08 * KMH * Math.max(line.max_speed_mps, ...range[1]);
    this.heights = heightProfile();
  }

  focus({ fleet, followed }) {
    return [withinLap(fleet[followed].position_m), 0];
  }

  describe([x]) {
    const at_m = this.x.invert(x);
    const [lowest, highest] = this.range.map(
      (speeds) => speeds[Math.floor((at_m / line.length_m) * speeds.length)],
    );
    const [, , permille] = line.gradients.find(([from, to]) => from <= at_m && at_m < to) ?? [];
    const slope = permille ? ` · ${numeral(permille)}‰` : "";
    const speeds = highest >= 0 ? `${kmh(lowest)} to ${kmh(highest)}` : "No vehicle came here";
    return `${speeds}\n${metres(at_m)} · limit ${kmh(limitAt(at_m))}${slope}`;
  }

  drawStill(pen) {
    const area = (this.area = {
      left: 48,
      top: 20,
      right: this.width - 2,
      bottom: this.height - 22,
    });
    const x = (this.x = scale(this.across.from, this.across.to, area.left, area.right));
    const y = (this.y = scale(0, this.top_kmh, area.bottom - HEIGHT_STRIP, area.top));
    ticks(y, 30).forEach((tick, at, all) => {
      pen.box(area.left, Math.round(y(tick)), area.right, 0, "grid");
      pen.text(at === all.length - 1 ? `${tick} km/h` : `${tick}`, area.left - 4, y(tick), {
        align: "right",
        size: 10,
      });
    });
    this.drawXAxis(pen, "m");
    pen.clipped(area, () => {
      this.drawLimits(pen);
      this.drawRange(pen);
      this.drawHeight(pen);
      if (this.protection) this.drawInterventions(pen);
    });
    let free = -Infinity;
    for (const { name, at_m } of line.stations.filter(
      ({ at_m }) => x.from <= at_m && at_m <= x.to,
    )) {
      const half = Math.min(pen.measure(name), 120) / 2;
      const middle = Math.min(x(at_m), this.width - half);
      pen.box(Math.round(x(at_m)), area.top - 4, 0, y(0), "rail");
      if (middle - half < free) continue;
      pen.text(name, middle, 7, { colour: "ink", room: 120 });
      free = middle + half + 8;
    }
  }

  drawLimits(pen) {
    const { x, y, area } = this;
    pen.box(area.left, area.top, area.right, y(line.max_speed_mps * KMH), "limit");
    for (const [from_m, to_m, speed_mps] of line.limits) {
      for (const lap_m of [0, line.length_m]) {
        pen.box(
          x(from_m - lap_m),
          area.top,
          x(to_m + line.vehicle_m - lap_m),
          y(speed_mps * KMH),
          "limit",
        );
      }
    }
    for (const [from_m, to_m, speed_mps] of line.limits) {
      const [left, right] = [x(from_m), x(to_m + line.vehicle_m)];
      if (right - left < 16 || speed_mps >= line.max_speed_mps) continue;
      pen.text(`${Math.round(speed_mps * KMH)}`, (left + right) / 2, y(speed_mps * KMH) - 9, {
        colour: "ink",
      });
    }
  }

  drawRange(pen) {
    const [lowest, highest] = this.range;
    const piece_m = line.length_m / lowest.length;
    const pixel = (speeds, at) => [this.x((at + 0.5) * piece_m), this.y(speeds[at] * KMH)];
    // One outline for each unbroken run of pieces that a vehicle has been on.
    const runs = [];
    lowest.forEach((speed_mps, at) => {
      if (speed_mps >= 0 && !(lowest[at - 1] >= 0)) runs.push([]);
      if (speed_mps >= 0) runs.at(-1).push(at);
    });
    for (const pieces of runs) {
      const top = pieces.map((at) => pixel(highest, at));
      pen.fill([...top, ...pieces.map((at) => pixel(lowest, at)).reverse()], "range");
      pen.stroke(top, "vehicle");
    }
  }

  drawHeight(pen) {
    const { x, area } = this;
    const all_m = this.heights.map(([, height_m]) => height_m).sort((a, b) => a - b);
    const y = scale(
      all_m[0],
      Math.max(all_m.at(-1), all_m[0] + 2),
      area.bottom - 5,
      area.bottom - HEIGHT_STRIP + 18,
    );
    const ground = this.heights.map(([at_m, height_m]) => [x(at_m), y(height_m)]);
    pen.fill([[x(0), area.bottom], ...ground, [x(line.length_m), area.bottom]], "rail");
    for (const [from_m, to_m, permille] of line.gradients) {
      const [left, right] = [Math.max(x(from_m), area.left), Math.min(x(to_m), area.right)];
      const label = `${permille > 0 ? "+" : ""}${numeral(Math.round(permille))}‰`;
      if (right - left > 32) pen.text(label, (left + right) / 2, area.bottom - HEIGHT_STRIP + 10);
    }
  }

  drawInterventions(pen) {
    for (const [kind, [radius, colour]] of Object.entries(INTERVENTION_DOTS)) {
      for (const place of this.protection.interventions[kind])
        pen.dot(...this.pixel(...place), radius, colour, "card", 0.5);
    }
  }

  pixel(at_m, speed_mps) {
    return [this.x(withinLap(at_m)), this.y(Math.abs(speed_mps) * KMH)];
  }

  /** Strokes the followed vehicle's speed and curves: over its last lap, or else over its first. */
  drawLap(pen, { run, time_s, followed }) {
    const [positions_m, speeds_mps, ghosts_m] = ["position_m", "speed_mps", "ghost_m"].map(
      (name) => run.series[name][followed],
    );
    let frame = run.frameAt(time_s);
    while (positions_m[frame + 1] < positions_m[0] + line.length_m) frame++;
    const from_m = positions_m[frame] - line.length_m;
    const [own, service, emergency] = [[], [], []];
    for (let later_m = positions_m[frame]; positions_m[frame] > from_m; frame--) {
      const at_m = positions_m[frame];
      const wraps = Math.abs(withinLap(at_m) - withinLap(later_m)) > line.length_m / 2;
      const speeds = [speeds_mps[frame], ...(this.protection?.speedsAt(at_m, ghosts_m[frame]) ?? [])];
      speeds.forEach((speed_mps, at) => {
        [own, service, emergency][at].push(...(wraps ? [null] : []), this.pixel(at_m, speed_mps));
      });
      later_m = at_m;
    }
    pen.stroke(emergency, "breach");
    pen.stroke(service, "alarm");
    pen.stroke(own, "ink", 1.5);
  }

  drawMoving(pen, now) {
    const dot = ({ position_m, speed_mps }, radius, colour) =>
      pen.dot(...this.pixel(position_m, speed_mps), radius, colour);
    pen.clipped(this.area, () => {
      this.drawLap(pen, now);
      for (const vehicle of now.fleet) dot(vehicle, 4, vehicleColour(vehicle));
      dot(now.fleet[now.followed], 5, "ink");
    });
  }
}
