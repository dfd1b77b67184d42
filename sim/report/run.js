// The run that page.py embeds, and what each vehicle was doing at any moment of it.

const $ = (selector) => document.querySelector(selector);
const clamp = (value, low, high) => Math.min(high, Math.max(low, value));
const KMH = 3.6;

/** Reads what packing.py wrote, as an array of rows. */
async function unpack({ rows, unit, steps }) {
  const deflated = Uint8Array.from(atob(steps), (letter) => letter.charCodeAt(0));
  const stream = new Blob([deflated]).stream().pipeThrough(new DecompressionStream("deflate"));
  const words = new Int32Array(await new Response(stream).arrayBuffer());
  const length = words.length / rows;
  return Array.from({ length: rows }, (_, row) => {
    const values = new Float64Array(length);
    for (let at = 0, sum = 0; at < length; at++)
      values[at] = (sum += words[row * length + at]) * unit;
    return values;
  });
}

const run = JSON.parse($("#data").textContent);
const { line, frames } = run;
/** Each quantity of frames.py, indexed by vehicle from 0 and then by frame. */
const series = {};
for (const name in frames.series) series[name] = await unpack(frames.series[name]);
const speedRange = await unpack(run.speed_range);

const frameAt = (time_s) =>
  time_s >= frames.end_s
    ? frames.count - 1
    : Math.max(0, Math.floor(time_s / frames.step_s + 1e-6));
const timeOf = (frame) => Math.min(frame * frames.step_s, frames.end_s);
const withinLap = (at_m) => at_m - Math.floor(at_m / line.length_m) * line.length_m;

/** Returns the state of every vehicle. Motion is interpolated between frames. */
function fleetAt(time_s) {
  const frame = frameAt(time_s);
  const next = Math.min(frame + 1, frames.count - 1);
  const part = next > frame ? (time_s - timeOf(frame)) / (timeOf(next) - timeOf(frame)) : 0;
  const between = (values) => values[frame] + part * (values[next] - values[frame]);
  return series.position_m.map((positions, index) => ({
    index,
    position_m: between(positions),
    ghost_m: between(series.ghost_m[index]),
    speed_mps: between(series.speed_mps[index]),
    open: series.doors_open[index][frame] > 0,
    silent: run.has_ghosts && series.lamp[index][frame] > 0,
    cause: series.cause[index][frame],
  }));
}

/** The spans of time in alarm, each as [from_s, to_s]. */
const alarmSpans = [];
series.alarm[0].forEach((on, frame, all) => {
  if (on && !all[frame - 1]) alarmSpans.push([timeOf(frame), 0]);
  if (on) alarmSpans.at(-1)[1] = timeOf(frame + 1);
});

/** The faults and breaches, which the charts mark. */
const markedEvents = run.events.filter((event) => event.breach || event.kind === "fault");
for (const event of markedEvents.filter(({ vehicle }) => vehicle)) {
  event.at_m = withinLap(fleetAt(event.time_s)[event.vehicle - 1].position_m);
}
