// What the reader has done to the line, timed exactly as `ghostrail sim` would time it.

/** The kind of entry that stands for a mark taken off the track. `sim` has no such fault. */
const REMOVED_MARK = "mark";
/** A mark has been seen, or missed, once a nose is this far past it. */
const PAST_MARK_M = 0.1;

class Script {
  /** Each has its `kind`, a vehicle's `index` unless it is line-wide, and clocks `from` and `to`. */
  entries = [];

  constructor(design) {
    this.design = design;
  }

  acting(kind, index, clock) {
    return this.entries.find(
      (each) => each.kind === kind && each.index === index && each.from <= clock && clock < each.to,
    );
  }

  /** Returns the `faults` port for the clock that follows `clock`. */
  wordsAt(clock) {
    const words = [...this.design.idle_words];
    for (const { kind, index = 0, from, to } of this.entries) {
      if (kind === REMOVED_MARK || clock < from || clock >= to) continue;
      const own = this.design.actions[kind].words;
      own.forEach((word, at) => (words[index * own.length + at] |= word));
    }
    return words;
  }

  nextChange(clock) {
    let next = Infinity;
    for (const { from, to } of this.entries)
      if (to > clock) next = Math.min(next, from > clock ? from : to);
    return next;
  }

  /** Takes the fleet's state at each reading and at each change, as the fault schedule does. */
  observe(clock, fleet) {
    for (const entry of this.entries.filter(({ from, to }) => from <= clock && clock < to)) {
      if (entry.kind === "door" && fleet[entry.index].closing) entry.closing ??= clock;
      if (entry.kind === REMOVED_MARK) for (const each of fleet) this.hide(entry, each, clock);
    }
  }

  /** Makes a vehicle miss the removed mark, if that is the next that it will reach. */
  hide({ at_m, before_m }, { index, position_m }, clock) {
    const left_m = withinLap(at_m - position_m);
    if (left_m > withinLap(at_m - before_m) - PAST_MARK_M) return;
    const mark_m = position_m + left_m;
    if (this.entries.some((each) => each.index === index && Math.abs(each.mark_m - mark_m) < 0.01))
      return;
    this.entries.push({ kind: "mark-missed", index, from: clock, to: clock + 1, mark_m });
  }

  /** Forgets what was done after `clock`. */
  cut(clock) {
    this.entries = this.entries.filter(({ from }) => from <= clock);
    for (const entry of this.entries) {
      if (entry.to > clock && entry.kind !== "mark-missed") entry.to = Infinity;
      if (entry.closing > clock) delete entry.closing;
    }
  }

  /** Returns the command that repeats the first `clocks` clocks. */
  command(clocks) {
    const seconds = (count) => Number((count / this.design.clock_hz).toPrecision(10));
    const words = [this.design.command, "--duration-s", seconds(clocks)];
    for (const { kind, index, from, to, closing } of this.entries) {
      // The time of a `door` fault runs from when the doors are told to close.
      const lasts = to - (kind === "door" ? closing : from);
      if (kind === REMOVED_MARK || from >= clocks || (to < clocks && !(lasts > 0))) continue;
      const { flag, keys } = this.design.actions[kind];
      const all = [
        ...(index === undefined ? [] : [`vehicle=${index + 1}`]),
        `at_s=${seconds(from)}`,
        ...(to < clocks && kind !== "mark-missed" ? [`for_s=${seconds(lasts)}`] : []),
        ...keys,
      ];
      words.push(flag, `${kind}:${all.join(",")}`);
    }
    return words.join(" ");
  }
}
