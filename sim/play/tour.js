// The guided tour. Its words are in page.html, and each step here sets the live line up for them.

/** The tour begins this far into the run, when vehicles are up to speed. */
const TOUR_FROM_S = 10;

/** Returns the index of the moving vehicle that is furthest from its next station, or `nearest`. */
function bestToWatch({ fleet }, nearest = false) {
  const left_m = ({ position_m }) =>
    Math.min(...line.stations.map(({ at_m }) => withinLap(at_m - position_m)));
  const cost = (each) => (each.speed_mps > 1 ? left_m(each) * (nearest ? 1 : -1) : Infinity);
  return least(fleet, cost).index;
}

class Tour {
  steps = [...document.querySelectorAll("#tour article")];

  constructor(app) {
    this.app = app;
    this.dots = this.steps.map((step, at) => {
      const title = $("h2", step).textContent;
      const onclick = () => this.go(at);
      return element("button", { textContent: at + 1, title, ariaLabel: title, onclick });
    });
    $("#dots").append(...this.dots);
    $("#back").onclick = () => this.go(this.at - 1);
    $("#next").onclick = () =>
      this.at + 1 < this.steps.length ? this.go(this.at + 1) : this.end();
    $("#skip").onclick = () => this.end();
    $("#repair").onclick = () => {
      app.toggle("stall");
      $("#next").focus();
    };
    $("#again").onclick = () => this.go(this.at);
    $("#retour").onclick = () => {
      this.go(0);
      $("#next").focus();
    };
    if (app.duel) write($("#duel-station"), app.duel.station.name);
    else write($("#duel-words"), `The 1971 design cannot run this line: ${data.refusal}`);
    $("#again").hidden = !app.duel;
    write($("#tick-length"), `${data.tick_s} s`);
  }

  /** Shows one step, or with no number the buttons for playing freely. */
  showStep(at) {
    this.at = at;
    const step = this.steps[at];
    for (const each of this.steps) each.classList.toggle("current", each === step);
    this.dots.forEach((dot, number) => dot.setAttribute("aria-current", number === at && "step"));
    for (const card of document.querySelectorAll("main > *"))
      card.classList.toggle("spotlit", card.id === step?.dataset.card);
    [$("#tour").hidden, $("#actions").hidden] = [!step, Boolean(step)];
    $("#back").disabled = !at;
    write($("#next"), at + 1 < this.steps.length ? "Next" : "Your turn");
  }

  go(at) {
    const { app } = this;
    const { rate, scene } = this.steps[at].dataset;
    const undisturbed = this.at !== undefined && !app.dueling && !app.session.script.entries.length;
    this.showStep(at);
    app.setRate(rate);
    app.play(!reducedMotion.matches);
    if (scene === "duel" && app.duel) return app.startDuel();
    if (!undisturbed || scene === "stall") {
      app.start(app.sessions.patent ?? app.sessions.guarded);
      app.session.runTo(TOUR_FROM_S * app.session.design.clock_hz);
    }
    app.followed = bestToWatch(app.session.read(), scene === "approach");
    /** Until the reader chooses a vehicle, the tour keeps to one that moves. */
    this.steering = scene !== "stall";
    if (scene === "stall") this.stall();
    app.look();
  }

  /** Stalls a vehicle well away from a station, where the 1971 design is safe. */
  stall() {
    const { app } = this;
    const { session } = app;
    const clear_m = ({ position_m, speed_mps }) =>
      speed_mps > 1 ? Math.abs(nearestStation(position_m).past_m) : 0;
    const enough_m = line.length_m / line.stations.length / 4;
    session.runUntil(
      (fleet) => fleet.some((each) => clear_m(each) > enough_m),
      session.design.lap_s,
    );
    app.followed = least(session.read().fleet, (each) => -clear_m(each)).index;
    session.toggle("stall", app.followed);
    // With reduced motion nothing runs by itself, so the step opens on its outcome.
    if (!app.playing) session.runUntil((_, alarm) => alarm, 2 * session.design.lap_s);
  }

  end() {
    const { app } = this;
    this.steering = false;
    this.showStep(undefined);
    app.start(app.sessions.guarded);
    app.setRate(5);
    app.play(!reducedMotion.matches);
    app.look();
    $("#vehicle").focus({ preventScroll: true });
  }

  /** Moves on to another vehicle once the followed one has opened its doors. */
  steer(now) {
    if (!this.steering || !now.fleet[now.followed].open) return;
    const best = bestToWatch(now);
    if (now.fleet[best].speed_mps > 1) this.app.follow(best);
  }

  show({ session, followed }) {
    $("#repair").disabled = !session.acting("stall", followed);
  }
}
