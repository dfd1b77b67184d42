// The bar under the time slider, with the run's alarms, faults and breaches.

class Timeline extends Plot {
  drawStill() {}

  drawMoving(pen, { run, time_s }) {
    const middle = this.height / 2;
    const x = scale(0, Math.max(run.frames.end_s, time_s, run.frames.step_s), 8, this.width - 8);
    const bar = (from, to, colour, width) => pen.stroke([from, to], colour, width, "round");
    bar([8, middle], [this.width - 8, middle], "grid", 6);
    for (const [from_s, to_s] of run.alarmSpans)
      pen.box(x(from_s), middle - 3, x(Math.min(to_s, x.to)), middle + 3, "alarm");
    for (const event of run.markedEvents) pen.mark(event, x(event.time_s), middle, 5);
    bar([x(time_s), middle - 9], [x(time_s), middle + 9], "ink", 4);
  }
}
