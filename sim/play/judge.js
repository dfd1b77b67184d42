// The rules of monitor/safety.py, applied to the plant's readings as they come.
// All of its state is in the run's series, so that cutting the run short rewinds it too.

const BREACHES = ["collision", "overspeed", "doors"];

/** Counts the stations at or behind a place, on through the laps. */
function stationsBehind(nose_m) {
  const within_m = withinLap(nose_m);
  const laps = Math.round((nose_m - within_m) / line.length_m);
  return laps * line.stations.length + line.stations.filter(({ at_m }) => at_m <= within_m).length;
}

class Judge {
  constructor(run, starts_m) {
    this.run = run;
    const order = [...starts_m.keys()].sort((a, b) => starts_m[a] - starts_m[b]);
    /** For each vehicle: the one ahead, and the lap to add to that one's position. */
    this.ahead = [];
    order.forEach((index, at) => {
      const last = at === order.length - 1;
      this.ahead[index] = { index: order[last ? 0 : at + 1], lap_m: last ? line.length_m : 0 };
    });
  }

  /** The distance from a vehicle's nose to the tail ahead. */
  gap(fleet, index) {
    const ahead = this.ahead[index];
    return fleet[ahead.index].position_m + ahead.lap_m - fleet[index].position_m - line.vehicle_m;
  }

  /** Judges the run's latest frame. `wireCut` says what the post cannot know. */
  add(fleet, wireCut) {
    const frame = this.run.frames.count - 1;
    for (const vehicle of fleet) {
      this.checkRules(frame, fleet, vehicle);
      this.followStops(frame, vehicle);
    }
    this.followAlarm(frame, fleet, wireCut);
  }

  note(kind, index, text) {
    const { run } = this;
    const event = { time_s: run.frames.end_s, kind, vehicle: index + 1 };
    text = `Vehicle ${index + 1} ${text}${because(run, event)}.`;
    run.events.push({ ...event, text, breach: BREACHES.includes(kind) });
  }

  checkRules(frame, fleet, { index, position_m, speed_mps, open }) {
    const speed = Math.abs(speed_mps);
    const broken = {
      collision: this.gap(fleet, index) <= 0 && `runs into vehicle ${this.ahead[index].index + 1}`,
      overspeed: speed > limitAt(position_m) && "exceeds the limit",
      doors:
        open &&
        (speed > rules.moving_mps ||
          Math.abs(nearestStation(position_m).past_m) > rules.platform_m) &&
        "has its doors open",
    };
    const before = this.run.series.breaches[index];
    before[frame] = 0;
    BREACHES.forEach((kind, bit) => {
      if (!broken[kind]) return;
      before[frame] |= 1 << bit;
      if (!(before[frame - 1] & (1 << bit)))
        this.note(kind, index, `${broken[kind]} at ${metres(withinLap(position_m))}`);
    });
  }

  followStops(frame, { index, position_m, open }) {
    const { series, frames } = this.run;
    const [served, doors] = [series.served[index], series.doors_open[index]];
    // A vehicle that starts at a station has served it.
    served[frame] = served[frame - 1] ?? stationsBehind(position_m + rules.platform_m / 3);
    if (frame && open && !doors[frame - 1])
      served[frame] = stationsBehind(position_m - nearestStation(position_m).past_m + 1e-3);
    if (!open && doors[frame - 1]) {
      const opened = doors.lastIndexOf(0, frame - 1) + 1;
      const { station } = nearestStation(series.position_m[index][opened]);
      if ((frame - opened + 1) * frames.step_s < station.min_stop_s - 1e-6) {
        const dwell = moment((frame - opened) * frames.step_s);
        this.note("short", index, `stops at ${station.name} for only ${dwell}`);
      }
    }
    const passed = stationsBehind(position_m - rules.missed_m);
    if (passed <= served[frame]) return;
    served[frame] = passed;
    const { name } = line.stations.at((passed - 1) % line.stations.length);
    this.note("skipped", index, `passes ${name} without opening its doors`);
  }

  /** A late vehicle restarts the line in fits, so alarms that are close together count as one. */
  followAlarm(frame, fleet, wireCut) {
    const { series, frames, events } = this.run;
    const [alarm] = series.alarm;
    const apart = Math.round(data.same_alarm_s / frames.step_s);
    const recent = alarm.slice(Math.max(0, frame - apart), frame);
    const note = (kind, text) => events.push({ time_s: frames.end_s, kind, text });
    if (!alarm[frame] && recent.length === apart && recent.lastIndexOf(1) === 0)
      note("restart", `Every slot has answered for ${data.same_alarm_s} s, so the alarm is over.`);
    if (!alarm[frame] || recent.includes(1)) return;
    const silent = fleet.find((vehicle) => vehicle.silent);
    const why =
      wireCut || !silent
        ? "The wire is cut, so no vehicle hears a tick and every ghost stops."
        : `Vehicle ${silent.index + 1} is silent because ${causes[silent.cause].text}, ` +
          "so the post stops every ghost.";
    note("alarm", why);
  }

  /** Returns the verdict of a run that ends at `frame`. */
  verdict(frame) {
    const { series, events } = this.run;
    const time_s = this.run.timeOf(frame);
    const kinds = new Set(events.filter((each) => each.time_s <= time_s).map(({ kind }) => kind));
    if (BREACHES.some((kind) => kinds.has(kind))) return "UNSAFE";
    const leftBeyond = (served, index) =>
      stationsBehind(series.position_m[index][frame] - rules.platform_m) > served[frame];
    if (kinds.has("skipped") || series.served.some(leftBeyond)) return "MISSED STOPS";
    return kinds.has("short") ? "SHORT STOPS" : "SAFE";
  }
}
