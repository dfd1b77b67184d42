// A run as the charts read it: recorded in the report, and still growing in the live page.

class Run {
  /**
   * `series` has each quantity of frames.py, indexed by vehicle from 0 and then by frame.
   * `frames` gives their `count`, `step_s` and `end_s`. `events` are in time order.
   */
  constructor({ vehicles, lap_s, has_ghosts, frames, events }, series) {
    Object.assign(this, { vehicles, lap_s, has_ghosts, frames, events, series });
    this.findAlarms();
  }

  findAlarms() {
    /** The spans of time in alarm, each as [from_s, to_s]. */
    this.alarmSpans = [];
    for (let frame = 0; frame < this.frames.count; frame++) this.noteAlarm(frame);
  }

  noteAlarm(frame) {
    const [alarm] = this.series.alarm;
    if (alarm[frame] && !alarm[frame - 1]) this.alarmSpans.push([this.timeOf(frame), 0]);
    if (alarm[frame]) this.alarmSpans.at(-1)[1] = (frame + 1) * this.frames.step_s;
  }

  frameAt(time_s) {
    const { count, step_s, end_s } = this.frames;
    return time_s >= end_s ? count - 1 : Math.max(0, Math.floor(time_s / step_s + 1e-6));
  }

  timeOf(frame) {
    return Math.min(frame * this.frames.step_s, this.frames.end_s);
  }

  /** Returns the state of every vehicle. Motion is interpolated between frames. */
  fleetAt(time_s) {
    const { series } = this;
    const frame = this.frameAt(time_s);
    const next = Math.min(frame + 1, this.frames.count - 1);
    const [from_s, to_s] = [this.timeOf(frame), this.timeOf(next)];
    const part = next > frame ? (time_s - from_s) / (to_s - from_s) : 0;
    const between = (values) => values[frame] + part * (values[next] - values[frame]);
    return series.position_m.map((positions, index) => ({
      index,
      position_m: between(positions),
      ghost_m: between(series.ghost_m[index]),
      speed_mps: between(series.speed_mps[index]),
      open: series.doors_open[index][frame] > 0,
      silent: this.has_ghosts && series.lamp[index][frame] > 0,
      cause: series.cause[index][frame],
    }));
  }

  /** The faults and breaches, which the charts mark. That of a vehicle has its place, `at_m`. */
  get markedEvents() {
    const marked = this.events.filter((event) => event.breach || event.kind === "fault");
    for (const event of marked.filter(({ vehicle }) => vehicle))
      event.at_m ??= withinLap(this.fleetAt(event.time_s)[event.vehicle - 1].position_m);
    return marked;
  }
}
