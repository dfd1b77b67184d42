// The page's clock and controls, which every view follows.

/** Up to this many times real time, the scope takes every clock. */
const WATCHED_RATE = 20;
/** The engine's share of each frame of the display. If that is too little, the line slows down. */
const BUDGET_MS = 40;
const REWIND_S = 10;
const reducedMotion = matchMedia("(prefers-reduced-motion: reduce)");

class App {
  followed = 0;
  playing = false;
  /** The elements of the views that are scrolled out of sight. */
  unseen = new Set();

  constructor(sessions) {
    this.sessions = sessions;
    const goTo = (time_s, index) => this.goTo(time_s, index);
    const span_m = Math.min(3.2 * data.braking_m + 3 * line.vehicle_m, line.length_m);
    const track = new Track($("#chase .plot"), { span_m, part: 0.2, measured: true });
    const [loop, actions] = [new LiveLoop($("#loop .plot")), new Actions(this)];
    for (const plot of [track, loop]) actions.listenTo(plot);
    this.waves = new Waves(() => this.look());
    this.duel = sessions.patent && new Duel(sessions);
    this.tour = new Tour(this);
    this.views = [
      ...[track, loop, actions, this.waves, this.tour],
      new Timeline($("#timeline .plot")),
      new Post((index) => this.choose(index)),
      new Counters(),
      new Wire($("#wire .plot")),
      new LiveDiagram(sessions.guarded.design, goTo),
      new Log(goTo),
      new Figure(),
    ];
    const observer = new IntersectionObserver((changes) => {
      for (const { target, isIntersecting } of changes)
        this.unseen[isIntersecting ? "delete" : "add"](target);
    });
    for (const view of this.views) if (view.element) observer.observe(view.element);
    this.wireControls();
    this.tour.go(0);
  }

  wireControls() {
    const step = (clocksOf) => () => {
      this.play(false);
      const clocks = clocksOf(this.session.design);
      this.steppedClock = clocks === 1;
      this.session.runTo(this.session.clock + clocks, this.scope);
      this.show();
    };
    $("#play").onclick = () => {
      if (this.dueling && this.duel.time_s === this.duel.lasts_s) this.duel.start();
      this.play(!this.playing);
    };
    $("#step-clock").onclick = step(() => 1);
    $("#step-tick").onclick = step(({ frame_clocks }) => 2 * frame_clocks);
    $("#rewind").onclick = () => this.goTo(this.session.time_s - REWIND_S);
    $("#restart").onclick = () => this.restart(this.session);
    $("#time").oninput = ({ target }) => this.goTo(target.valueAsNumber);
    $("#rate").onchange = ({ target }) => this.setRate(target.value);
    $("#vehicle").onchange = ({ target }) => this.choose(Number(target.value));
    $("#profile").onchange = ({ target }) => this.restart(this.sessions[target.value]);
    $("#profile [value=patent]").disabled = !this.sessions.patent;
    $("#readings").ontoggle = () => this.show();
    reducedMotion.onchange = () => reducedMotion.matches && this.play(false);
  }

  /** Runs a profile from time 0. Call `look` before it is shown. */
  start(session) {
    session.restart();
    this.setDueling(false);
    if (session === this.session) return;
    this.session = session;
    const { vehicles, headway_s, clock_hz } = session.design;
    this.followed = Math.min(this.followed, vehicles - 1);
    this.waves.offer(session.engine);
    $(`#profile [value=${session.profile}]`).checked = true;
    const options = Array.from(
      { length: vehicles },
      (_, at) => new Option(`Vehicle ${at + 1}`, at),
    );
    $("#vehicle").replaceChildren(...options);
    const fleet = vehicles > 1 ? `${vehicles} vehicles, ${headway_s} s apart` : "1 vehicle";
    write($("#facts"), `${fleet} · ${numeral(line.length_m)} m`);
    write($("#clock-rate"), numeral(clock_hz));
  }

  restart(session) {
    this.start(session);
    this.look();
  }

  setDueling(dueling) {
    this.dueling = dueling;
    document.body.classList.toggle("dueling", dueling);
  }

  startDuel() {
    this.setDueling(true);
    this.duel.start();
    // With reduced motion nothing runs by itself, so it opens on its outcome.
    if (!this.playing) this.duel.advance(Infinity, () => true);
    this.show();
  }

  /** Shows a clock that has been played. Its last seconds are run again, to fill a new scope. */
  look(clock = this.session.clock) {
    const names = [...Object.values(WIRE), TICK, MARK, ...this.waves.chosen];
    this.scope = new Scope(this.session, this.followed, names);
    this.session.seek(clock, this.scope);
    this.show({ all: true });
  }

  follow(index) {
    this.followed = index;
    this.look();
  }

  /** Follows a vehicle at the reader's wish. */
  choose(index) {
    this.tour.steering = false;
    this.follow(index);
  }

  toggle(kind) {
    const { session, followed, scope } = this;
    const place =
      kind === REMOVED_MARK && session.markAhead(session.read().fleet[followed].position_m);
    this.tour.steering = false;
    session.toggle(kind, kind in VEHICLE_ACTIONS ? followed : undefined, { scope, place });
    this.show();
  }

  /** Pauses at the reading nearest to a time that has been played. */
  goTo(time_s, index = this.followed) {
    const { run, period } = this.session;
    this.play(false);
    this.followed = index;
    this.look(Math.round(Math.min(time_s, run.frames.end_s) / data.sample_s) * period);
  }

  setRate(rate) {
    this.rate = Number(rate);
    $("#rate").value = rate;
  }

  play(playing) {
    const pausing = this.playing && !playing;
    Object.assign(this, { playing, steppedClock: false });
    write($("#play"), playing ? "Pause" : "Play");
    cancelAnimationFrame(this.request);
    if (pausing && !this.dueling) this.look();
    if (!playing) return;
    let [before_ms, owed] = [undefined, 0];
    const step = (now_ms) => {
      this.request = requestAnimationFrame(step);
      // A hidden tab gets no frames, and must not leap ahead when it is shown again.
      const passed_s = this.rate * Math.min((now_ms - (before_ms ?? now_ms)) / 1000, 0.1);
      before_ms = now_ms;
      const deadline_ms = performance.now() + BUDGET_MS;
      const hasTime = () => performance.now() < deadline_ms;
      owed = (owed % 1) + passed_s * this.session.design.clock_hz;
      const more = this.dueling
        ? this.duel.advance(passed_s, hasTime)
        : this.advance(Math.floor(owed), hasTime);
      const now = this.show();
      if (!more) this.play(false);
      else if (now) this.tour.steer(now);
    };
    this.request = requestAnimationFrame(step);
  }

  /** Runs up to `clocks`, for as long as `hasTime()`. Returns whether the run can go on. */
  advance(clocks, hasTime) {
    const { session } = this;
    const target = Math.min(session.clock + clocks, session.end);
    const scope = this.rate <= WATCHED_RATE ? this.scope : undefined;
    do session.runTo(Math.min(target, session.clock + session.period), scope);
    while (session.clock < target && hasTime());
    return session.clock < session.end;
  }

  /** Draws the present in the views in sight, or in `all`. Returns it, unless both profiles run. */
  show({ all = !this.playing } = {}) {
    if (this.dueling) return this.duel.show();
    const { session, scope, playing } = this;
    const now = session.now(this.followed);
    now.scope = scope.to === session.clock ? scope : undefined;
    now.rate = playing ? this.rate : 0;
    now.byClock = this.steppedClock || this.rate < 1;
    Object.assign($("#time"), { max: session.run.frames.end_s.toFixed(1), value: now.time_s });
    if (Number($("#vehicle").value) !== this.followed) $("#vehicle").value = this.followed;
    const reading = moment(session.run.timeOf(session.frame));
    write($("#clock"), now.byClock ? `${now.time_s.toFixed(4)} s` : reading);
    for (const view of this.views) if (all || !this.unseen.has(view.element)) view.show(now);
    return now;
  }
}

/** Returns a session for each profile, or nothing if this browser cannot compile them. */
async function openSessions() {
  try {
    const sessions = await Promise.all(Object.keys(data.designs).map(Session.open));
    return Object.fromEntries(sessions.map((session) => [session.profile, session]));
  } catch (error) {
    write($("#unsupported code"), error);
  }
}

const sessions = await openSessions();
$(sessions ? "#app" : "#unsupported").hidden = false;
if (sessions) new App(sessions);
