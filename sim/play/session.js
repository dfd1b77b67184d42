// One line that runs: its engine, the reader's script, and the record of both.

/** The engine's state is kept once in this many readings. A rewind runs on from the nearest. */
const CHECKPOINT_FRAMES = 50;
/** The series of the report, by the field of a vehicle's state that each is made of. */
const RECORDED = {
  position_m: "position_m",
  ghost_m: "ghost_m",
  speed_mps: "speed_mps",
  doors_open: "open",
  lamp: "silent",
  cause: "cause",
};

class Session {
  static async open(profile) {
    const design = data.designs[profile];
    const [engine, [marks], [allMarks]] = await Promise.all([
      Engine.open(design),
      unpack(design.marks),
      unpack(design.all_marks),
    ]);
    const placed = (offsets_m) => offsets_m.map((offset_m) => design.origin_m + offset_m);
    return new Session(profile, engine, placed(marks), placed(allMarks));
  }

  /** `marks_m` ends with mark 0 again, a lap on. `allMarks_m` includes the special marks. */
  constructor(profile, engine, marks_m, allMarks_m) {
    const design = data.designs[profile];
    Object.assign(this, { profile, design, engine, marks_m, allMarks_m });
    this.period = Math.round(data.sample_s * design.clock_hz);
    /** The last clock that it will run to, so that the record fits in memory. */
    this.end = 60 * clamp(Math.floor(1500 / design.vehicles), 30, 120) * design.clock_hz;
    engine.setFaults(design.idle_words);
    engine.run(data.start_clocks);
    this.checkpoints = [engine.save()];
    this.restart();
  }

  restart() {
    const { design } = this;
    const series = { alarm: [[]] };
    for (const name of [...Object.keys(RECORDED), "served", "breaches"])
      series[name] = design.starts_m.map(() => []);
    const frames = { count: 0, step_s: data.sample_s, end_s: 0 };
    this.run = new Run({ ...design, has_ghosts: true, frames, events: [] }, series);
    this.judge = new Judge(this.run, design.starts_m);
    this.script = new Script(design);
    this.engine.load(this.checkpoints[0]);
    this.clock = 0;
    this.record();
  }

  get time_s() {
    return this.clock / this.design.clock_hz;
  }

  /** The number of the latest reading. */
  get frame() {
    return Math.floor(this.clock / this.period);
  }

  /** Decodes the probes as engines/interface.py does. */
  read() {
    const { design, marks_m } = this;
    const probe = this.engine.read();
    const fleet = design.starts_m.map((start_m, index) => {
      const cells = probe("travel", index) + probe("fraction", index) / data.cell_parts;
      const position_m = start_m + cells * design.cell_m;
      const behind_m = position_m - Math.min(200, line.length_m / design.vehicles / 20);
      const mark_m = marks_m[Math.min(probe("ghost_mark", index), marks_m.length - 1)];
      return {
        index,
        position_m,
        ghost_m: behind_m + withinLap(mark_m - behind_m),
        speed_mps: probe("speed", index) * design.speed_mps,
        open: probe("doors_open", index),
        closing: probe("doors_open", index) > probe("doors_ordered", index),
        silent: probe("alarm", index),
        cause: probe("cause", index),
      };
    });
    return { fleet, alarm: probe("alarm", design.vehicles) };
  }

  /** Returns the present moment, as every view takes it. */
  now(followed) {
    const { run, time_s } = this;
    return {
      ...this.read(),
      session: this,
      run,
      time_s,
      followed,
      held: this.acting("hold"),
      signal: this.engine.peek(followed),
    };
  }

  record() {
    const { run, frame } = this;
    const { fleet, alarm } = this.read();
    for (const [name, field] of Object.entries(RECORDED))
      for (const vehicle of fleet) run.series[name][vehicle.index].push(vehicle[field]);
    run.series.alarm[0].push(alarm);
    Object.assign(run.frames, { count: frame + 1, end_s: frame * data.sample_s });
    run.noteAlarm(frame);
    // An alarm comes up to a tick after the cut that causes it.
    const since = this.clock - 2 * data.tick_s * this.design.clock_hz;
    this.judge.add(
      fleet,
      this.script.entries.some(({ kind, to }) => kind === "wire" && to > since),
    );
    this.script.observe(this.clock, fleet);
    if (frame % CHECKPOINT_FRAMES === 0)
      this.checkpoints[frame / CHECKPOINT_FRAMES] = this.engine.save();
  }

  /** Clocks the engine up to `target`. A `scope` is given as many of the last clocks as it holds. */
  runTo(target, scope) {
    const { engine, script, period } = this;
    target = Math.min(target, this.end);
    const watchFrom = scope ? target - scope.capacity : target;
    while (this.clock < target) {
      const { clock } = this;
      const change = script.nextChange(clock);
      const watching = clock >= watchFrom;
      const most = watching ? Math.min(target, clock + WATCH_CLOCKS) : watchFrom;
      const clocks = Math.min(most, change, (this.frame + 1) * period) - clock;
      engine.setFaults(script.wordsAt(clock));
      if (watching) scope.take(clock, clocks, engine.watch(clocks, scope.vehicle));
      else engine.run(clocks);
      this.clock += clocks;
      if (this.frame === this.run.frames.count) this.record();
      else if (this.clock === change) script.observe(change, this.read().fleet);
    }
  }

  /** Runs from one reading to the next until `done(fleet, alarm)`, for `most_s` at most. */
  runUntil(done, most_s) {
    const last = Math.min(this.clock + most_s * this.design.clock_hz, this.end);
    for (;;) {
      const { fleet, alarm } = this.read();
      if (done(fleet, alarm)) return true;
      if (this.clock >= last) return false;
      this.runTo((this.frame + 1) * this.period);
    }
  }

  /** Goes to a clock that has been reached before. What followed it is kept. */
  seek(target, scope) {
    const apart = CHECKPOINT_FRAMES * this.period;
    target = clamp(target, 0, this.run.frames.count * this.period - 1);
    const checkpoint = Math.floor(Math.max(0, target - (scope?.capacity ?? 0)) / apart);
    this.engine.load(this.checkpoints[checkpoint]);
    this.clock = checkpoint * apart;
    if (scope) scope.from = scope.to = this.clock;
    this.runTo(target, scope);
  }

  acting(kind, index) {
    return this.script.acting(kind, index, this.clock);
  }

  /** Forgets all that followed the present reading. */
  cut() {
    const { run, frame } = this;
    if (frame + 1 < run.frames.count) {
      for (const values of Object.values(run.series).flat()) values.length = frame + 1;
      Object.assign(run.frames, { count: frame + 1, end_s: frame * data.sample_s });
      run.events = run.events.filter(({ time_s }) => time_s <= run.frames.end_s);
      run.findAlarms();
    }
    this.script.cut(this.clock);
  }

  /**
   * Begins an action, or ends it if it is acting. That happens at the next reading, since `sim`
   * counts in readings too. `place` is where a mark is to be removed.
   */
  toggle(kind, index, { scope, place } = {}) {
    this.runTo(Math.max(1, Math.ceil(this.clock / this.period)) * this.period, scope);
    // `sim` cannot give a `door` fault that ends in the very reading that starts its time.
    if (this.acting(kind, index)?.closing === this.clock)
      this.runTo(this.clock + this.period, scope);
    this.cut();
    const { run, script, clock } = this;
    const acting = this.acting(kind, index);
    if (acting) acting.to = clock;
    else script.entries.push({ kind, index, from: clock, to: Infinity, ...place });
    script.observe(clock, this.read().fleet);
    run.events.push({
      time_s: run.frames.end_s,
      kind: acting ? "cleared" : "fault",
      vehicle: index === undefined ? null : index + 1,
      text: sentence(this.design, acting ?? script.acting(kind, index, clock), Boolean(acting)),
    });
  }

  /** Returns a mark a little ahead of a nose, and the one on the track before it. */
  markAhead(nose_m) {
    const count = this.marks_m.length - 1;
    const next = least([...this.marks_m.keys()], (at) => withinLap(this.marks_m[at] - nose_m));
    const at_m = this.marks_m[(next + 8) % count];
    const before_m = least(this.allMarks_m, (each_m) => withinLap(at_m - each_m - 0.001));
    return { at_m, before_m };
  }

  get verdict() {
    return this.judge.verdict(this.frame);
  }

  get command() {
    return this.script.command(Math.max(1, this.frame) * this.period);
  }

  /** The events up to now. */
  get events() {
    const time_s = this.run.timeOf(this.frame);
    return this.run.events.filter((event) => event.time_s <= time_s);
  }
}
