// The same stall under both profiles, side by side.

/** The vehicle stalls with its nose this far past a station, and so its tail at the platform. */
const STALL_PAST_M = 3;

/** One profile's half. It runs up to the stall unseen, and from there in step with the other. */
class Side {
  constructor(session) {
    this.session = session;
    this.card = $("#duel").appendChild($("#side").content.firstElementChild.cloneNode(true));
    this.card.id = `under-${session.profile}`;
    write($("h2", this.card), $(`#profile [value=${session.profile}]`).parentNode.textContent);
    const close = { span_m: 6 * line.vehicle_m, part: 0.8 };
    this.views = [new Track($(".track", this.card), close), new LiveLoop($(".loop", this.card))];
  }

  start(index, station) {
    const { session } = this;
    session.restart();
    const start_m = session.design.starts_m[index];
    this.stall_m = start_m + withinLap(station.at_m - start_m) + STALL_PAST_M;
    Object.assign(this, { index, stalled: undefined });
  }

  /** Runs a little further towards the stall. Returns whether it is there. */
  approach() {
    const { session, index } = this;
    if (this.stalled !== undefined) return true;
    const there = (fleet) => fleet[index].position_m >= this.stall_m;
    if (!session.runUntil(there, 1) && session.clock < session.end) return false;
    session.toggle("stall", index);
    this.stalled = session.clock;
    return true;
  }

  /** Runs on to a time after the stall. A collision freezes it, as vehicles would pass through. */
  runTo(time_s) {
    const { session } = this;
    const target = Math.min(
      this.stalled + Math.round(time_s * session.design.clock_hz),
      session.end,
    );
    while (session.clock < target && !this.collision)
      session.runTo(Math.min(target, (session.frame + 1) * session.period));
  }

  get collision() {
    return this.session.run.events.find(({ kind }) => kind === "collision");
  }

  show() {
    const { session, index, card } = this;
    const now = session.now(index);
    for (const view of this.views) view.show(now);
    const { events, judge } = session;
    showVerdict($(".verdict", card), session.verdict);
    const told = this.collision ?? events.at(-1);
    write($(".status", card), told?.text ?? `Vehicle ${index + 1} is on its way.`);
    $(".status", card).className = `status ${told ? toneOf(told) : ""}`;
    const behind = judge.ahead.findIndex((ahead) => ahead.index === index);
    const gap = this.collision
      ? `hits it at ${kmh(now.fleet[behind].speed_mps)}`
      : `is ${metres(judge.gap(now.fleet, behind))} behind its tail`;
    write(
      $(".gap", card),
      behind === index ? "It is alone on the line." : `Vehicle ${behind + 1} ${gap}.`,
    );
  }
}

class Duel {
  station = line.stations[data.longest_stop];

  constructor(sessions) {
    this.sides = [sessions.patent, sessions.guarded].map((session) => new Side(session));
    const designs = this.sides.map(({ session }) => session.design);
    const vehicles = Math.min(...designs.map((design) => design.vehicles));
    /** The vehicle that next calls at the station. */
    this.index = least([...Array(vehicles).keys()], (index) =>
      Math.max(
        ...designs.map(({ starts_m }) => withinLap(this.station.at_m - starts_m[index] - 1)),
      ),
    );
    this.lasts_s = 1.25 * Math.max(...designs.map((design) => design.headway_s));
  }

  start() {
    for (const side of this.sides) side.start(this.index, this.station);
    /** The time since the stall. */
    this.time_s = 0;
  }

  /** Lets up to `wanted_s` pass, for as long as `hasTime()`. Returns whether there is more. */
  advance(wanted_s, hasTime) {
    while (!this.sides.map((side) => side.approach()).every(Boolean)) if (!hasTime()) return true;
    const until_s = Math.min(this.time_s + wanted_s, this.lasts_s);
    do {
      this.time_s = Math.min(this.time_s + 1, until_s);
      for (const side of this.sides) side.runTo(this.time_s);
    } while (this.time_s < until_s && hasTime());
    return this.time_s < this.lasts_s;
  }

  show() {
    for (const side of this.sides) side.show();
    write($("#clock"), `${moment(this.time_s)} after the stall`);
  }
}
