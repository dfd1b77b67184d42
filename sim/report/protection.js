// The speeds at which protection would have braked a vehicle, from the tables of protection.py.

/** Returns the last index at which the rising `values` are no more than `value`, or else 0. */
function lastUpTo(values, value) {
  let [low, high] = [0, values.length];
  while (high - low > 1) {
    const middle = (low + high) >> 1;
    if (values[middle] <= value) low = middle;
    else high = middle;
  }
  return low;
}

/** Reads the line through the points (`xs`, `ys`), which is level beyond its ends. */
function interpolate(xs, ys, x) {
  const at = Math.min(lastUpTo(xs, x), xs.length - 2);
  const part = clamp((x - xs[at]) / (xs[at + 1] - xs[at] || 1), 0, 1);
  return ys[at] + part * (ys[at + 1] - ys[at]);
}

class Protection {
  static async of(packed) {
    return packed && new Protection(packed, await unpack(packed.marks), await unpack(packed.curves));
  }

  constructor({ stops, gap_mps, interventions }, [edges_m, level_m, ceilings_mps], curves) {
    Object.assign(this, { gap_mps, interventions, edges_m, level_m, ceilings_mps, curves });
    this.stops_m = [...stops.map((mark) => edges_m[mark]), edges_m.at(-1)];
  }

  /** Returns the speeds that call for the service brake and for the emergency brake. */
  speedsAt(nose_m, ghost_m) {
    const { edges_m, level_m, stops_m } = this;
    const [speeds_mps, service_m, emergency_m] = this.curves;
    const here_m = edges_m[0] + withinLap(nose_m - edges_m[0]);
    // A lap begins at a stop mark, so the way to the target never crosses its end.
    const stop_m = stops_m[lastUpTo(stops_m, here_m) + 1];
    const target_m = clamp(here_m + ghost_m - nose_m, here_m, stop_m);
    const room_m = interpolate(edges_m, level_m, target_m) - interpolate(edges_m, level_m, here_m);
    const ceiling_mps = this.ceilings_mps[lastUpTo(edges_m, here_m)];
    return [
      Math.min(ceiling_mps, interpolate(service_m, speeds_mps, room_m)),
      Math.min(ceiling_mps + this.gap_mps, interpolate(emergency_m, speeds_mps, room_m)),
    ];
  }
}
