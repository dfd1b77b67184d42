// Speed against distance, with the limits above it and the height of the track below.

const HEIGHT_STRIP = 52;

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
  constructor(parent, range) {
    super(parent, { across: new Extent(0, line.length_m), leastAcross: 100 });
    this.range = range;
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

  drawMoving(pen, { run, time_s, fleet, followed }) {
    const { series } = run;
    const pixel = (at_m, speed_mps) => [this.x(withinLap(at_m)), this.y(Math.abs(speed_mps) * KMH)];
    const { position_m, speed_mps } = fleet[followed];
    const [positions_m, speeds_mps] = [series.position_m[followed], series.speed_mps[followed]];
    const trail = [pixel(position_m, speed_mps)];
    const halfLap = (this.x(line.length_m) - this.x(0)) / 2;
    for (
      let frame = run.frameAt(time_s);
      positions_m[frame] > position_m - line.length_m;
      frame--
    ) {
      const point = pixel(positions_m[frame], speeds_mps[frame]);
      if (Math.abs(point[0] - trail.at(-1)[0]) > halfLap) trail.push(null);
      trail.push(point);
    }
    pen.clipped(this.area, () => {
      pen.stroke(trail, "ink", 1.5);
      for (const vehicle of fleet) {
        pen.dot(...pixel(vehicle.position_m, vehicle.speed_mps), 4, vehicleColour(vehicle));
      }
      pen.dot(...trail[0], 5, "ink");
    });
  }
}
