// The last few seconds of some signals, clock by clock.

const SCOPE_S = 5;
/** The strobes of a vehicle's two counters. */
const [TICK, MARK] = ["controller.ghost.tick", "controller.position.step"];

/** Whether a strobe has been high lately. It lasts one clock, which is too short to see. */
function pulsed({ scope, session }, strobe, within_s = 0.15) {
  const from = session.clock - Math.round(within_s * session.design.clock_hz);
  return Boolean(scope?.stretches(strobe, from).some(([, , on]) => on));
}

class Scope {
  /** The clocks that it holds are `from` up to, but not including, `to`. */
  from = 0;
  to = 0;

  /** Watches the line and one vehicle. Names that the design lacks are left out. */
  constructor({ design, engine }, vehicle, names) {
    Object.assign(this, { design, vehicle, rowLength: engine.rowLength });
    this.capacity = SCOPE_S * design.clock_hz;
    this.traces = new Map();
    for (const name of names.filter((each) => engine.signals.has(each)))
      this.traces.set(name, { ...engine.signals.get(name), ring: new Uint32Array(this.capacity) });
  }

  /** Takes what `Engine.watch` gave for `count` clocks from `first` on. */
  take(first, count, rows) {
    if (first !== this.to) this.from = first;
    this.to = first + count;
    this.from = Math.max(this.from, this.to - this.capacity);
    for (const { at, ring } of this.traces.values()) {
      for (let row = 0; row < count; row++)
        ring[(first + row) % this.capacity] = rows[row * this.rowLength + at];
    }
  }

  value(name, clock) {
    if (clock < this.from || clock >= this.to) return undefined;
    return this.traces.get(name)?.ring[clock % this.capacity];
  }

  /** Returns each stretch of one value between two clocks, as [from, to, value]. */
  stretches(name, from = this.from, to = this.to) {
    const [found, ring] = [[], this.traces.get(name)?.ring];
    [from, to] = [Math.max(from, this.from), ring ? Math.min(to, this.to) : 0];
    for (let clock = from, last; clock < to; clock++) {
      const value = ring[clock % this.capacity];
      if (value === last?.[2]) last[1]++;
      else found.push((last = [clock, clock + 1, value]));
    }
    return found;
  }

  /** Returns a Value Change Dump with the names and the times that `sim --vcd` would give. */
  vcd(names) {
    const at_ns = (clock) => Math.round(((clock + data.start_clocks) * 1e9) / this.design.clock_hz);
    const [lines, changes] = [["$timescale 1 ns $end"], []];
    let open = [];
    const enter = (scopes) => {
      const shared = open.findIndex((scope, depth) => scope !== scopes[depth]);
      for (const _ of open.splice(shared < 0 ? open.length : shared)) lines.push("$upscope $end");
      for (const scope of scopes.slice(open.length)) lines.push(`$scope module ${scope} $end`);
      open = scopes;
    };
    names.toSorted().forEach((name, number) => {
      const path = name.startsWith("line.") ? name : `line.vehicle_${this.vehicle + 1}.${name}`;
      const [scopes, { bits }, code] = [path.split("."), this.traces.get(name), `s${number}`];
      const leaf = scopes.pop();
      enter(scopes);
      lines.push(`$var wire ${bits} ${code} ${leaf} $end`);
      for (const [clock, , value] of this.stretches(name))
        changes.push([clock, bits > 1 ? `b${value.toString(2)} ${code}` : `${value}${code}`]);
    });
    enter([]);
    lines.push("$enddefinitions $end");
    changes.sort(([a], [b]) => a - b);
    changes.forEach(([clock, change], at) => {
      if (clock !== changes[at - 1]?.[0]) lines.push(`#${at_ns(clock)}`);
      lines.push(change);
    });
    return [...lines, `#${at_ns(this.to)}`, ""].join("\n");
  }
}
