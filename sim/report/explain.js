// Why a rule was broken, as far as the readings before it show.

const moment = (time_s) => `${time_s.toFixed(1)} s`;
const kmh = (speed_mps) => `${numeral(Math.round(speed_mps * KMH))} km/h`;
const metres = (length_m) => `${numeral(Number(length_m.toFixed(length_m < 10 ? 1 : 0)))} m`;

/** How far a vehicle's ghost is ahead. One that it has overrun is drawn nearly a lap ahead. */
function ghostLead(run, { position_m, ghost_m }) {
  const lead_m = ghost_m - position_m;
  return lead_m > line.length_m * (1 - 0.25 / run.vehicles) ? lead_m - line.length_m : lead_m;
}

function whyCollided(run, own, time_s) {
  const gap = (from, to) => shortest(from.position_m, to.position_m - line.vehicle_m);
  const others = run.fleetAt(time_s).filter(({ index }) => index !== own.index);
  const ahead = least(others, (other) => Math.abs(gap(own, other)));
  if (ahead.speed_mps < -rules.moving_mps) return "that vehicle was rolling backwards";
  if (!run.has_ghosts) return `it had not stopped in time, and was still at ${kmh(own.speed_mps)}`;
  const ghostPastTail = (frame) => {
    const fleet = run.fleetAt(run.timeOf(frame));
    return ghostLead(run, fleet[own.index]) > gap(fleet[own.index], fleet[ahead.index]);
  };
  let frame = run.frameAt(time_s);
  if (!ghostPastTail(frame))
    return `it had not stopped at its ghost, and was ${metres(-ghostLead(run, own))} beyond it`;
  while (frame > 0 && ghostPastTail(frame - 1)) frame--;
  const passed_s = run.timeOf(frame);
  const alarm = run.alarmSpans.find(([from_s, to_s]) => to_s > passed_s && from_s <= time_s);
  const led = `its ghost had passed that vehicle's tail at ${moment(passed_s)}`;
  if (!alarm) return `${led}, and no alarm had stopped the ghosts`;
  if (alarm[0] < passed_s) return `${led}, in spite of the alarm`;
  return `${led}, and the alarm stopped the ghosts only at ${moment(alarm[0])}`;
}

function whyTooFast(run, own, time_s) {
  const before = run.fleetAt(Math.max(0, time_s - 1))[own.index];
  const limit = kmh(limitAt(own.position_m));
  return Math.abs(before.speed_mps) < Math.abs(own.speed_mps)
    ? `it was still gaining speed when it reached ${limit}`
    : `it had not slowed to ${limit} in time`;
}

function whyDoorsAstray(run, own) {
  if (Math.abs(own.speed_mps) > rules.moving_mps) return "it had not come to rest";
  const { station, past_m } = nearestStation(own.position_m);
  const side = past_m > 0 ? "beyond" : "short of";
  return `it had stopped ${metres(Math.abs(past_m))} ${side} ${station.name}`;
}

function whySkipped(run, own) {
  if (run.has_ghosts && ghostLead(run, own) < 0) return "it had overrun its ghost";
  return own.cause ? causes[own.cause].text : "it had not stopped on the platform's mark";
}

/** Returns a clause to follow an event's text, or "" if that needs none. */
function because(run, { kind, vehicle, time_s }) {
  const why = {
    collision: whyCollided,
    overspeed: whyTooFast,
    doors: whyDoorsAstray,
    skipped: whySkipped,
  }[kind];
  return why ? `, because ${why(run, run.fleetAt(time_s)[vehicle - 1], time_s)}` : "";
}
