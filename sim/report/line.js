// The data that document.py embeds, and places on the line.

const $ = (selector, within = document) => within.querySelector(selector);
const element = (tag, properties) => Object.assign(document.createElement(tag), properties);
const clamp = (value, low, high) => Math.min(high, Math.max(low, value));
const numeral = (value) => (value + 0).toLocaleString("en").replace("-", "−");
const KMH = 3.6;

const data = JSON.parse($("#data").textContent);
const { line, rules, causes } = data;

/** Returns the bytes of a text that packing.py deflated. */
async function inflate(text) {
  const deflated = Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
  const stream = new Blob([deflated]).stream().pipeThrough(new DecompressionStream("deflate"));
  return new Response(stream).arrayBuffer();
}

/** Reads what packing.py packed, as an array of rows. */
async function unpack({ rows, unit, steps }) {
  const words = new Int32Array(await inflate(steps));
  const length = words.length / rows;
  return Array.from({ length: rows }, (_, row) => {
    const values = new Float64Array(length);
    for (let at = 0, sum = 0; at < length; at++)
      values[at] = (sum += words[row * length + at]) * unit;
    return values;
  });
}

const withinLap = (at_m) => at_m - Math.floor(at_m / line.length_m) * line.length_m;
/** The distance from one place to another, the shorter way round: negative if that is backwards. */
const shortest = (from_m, to_m) => withinLap(to_m - from_m + line.length_m / 2) - line.length_m / 2;

/** Returns the item of `items` for which `cost` is lowest. */
const least = (items, cost) => items.reduce((a, b) => (cost(b) < cost(a) ? b : a), items[0]);

/** Returns the station nearest to a place, and how far past it that place is. */
function nearestStation(at_m) {
  const station = least(line.stations, (each) => Math.abs(shortest(each.at_m, at_m)));
  return { station, past_m: shortest(station.at_m, at_m) };
}

/** Returns the lowest speed limit that holds anywhere under a vehicle. */
function limitAt(nose_m) {
  let limit_mps = line.max_speed_mps;
  for (const [from_m, to_m, speed_mps] of line.limits) {
    if (withinLap(nose_m - from_m) < to_m - from_m + line.vehicle_m)
      limit_mps = Math.min(limit_mps, speed_mps);
  }
  return limit_mps;
}
