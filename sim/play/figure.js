// Figure 1 of ES 404397, laid out afresh as a block diagram, with the value in every block.

const [COLUMN, ROW, BLOCK_WIDE, BLOCK_HIGH] = [176, 108, 140, 68];

const either = (yes, no) => (value) => (value ? yes : no);

/**
 * Each block: its column and row, the patent's numerals, its name, the signal of the controller
 * that it shows, and how that is put in words.
 */
const BLOCKS = [
  [0, 0, "17, 18, 21", "End of the dwell", "ghost.dwelling", either("waiting", "–")],
  [1, 0, "16", "Dwell counter", "ghost.dwell.count", (value) => `S = ${value}`],
  [2, 0, "32", "Adder", "ghost.time", (value) => `N + S = ${value}`],
  [4, 0, "34", "Ticks behind", "alarm.difference", (_, signed) => numeral(signed)],
  [5, 0, "36, 37", "Late by Δ − δ?", "alarm.late", either("late", "no")],
  [6, 0, "38", "Reply on the wire", "transceiver.silent", either("silent", "answers")],
  [0, 1, "4", "Ticks from the wire", "ghost.tick", (_, __, now) => tickState(now)],
  [1, 1, "3", "Switch", "ghost.dwelling", either("dwell", "run")],
  [2, 1, "1", "Ghost's position", "ghost.mark", (value) => `N = ${value}`],
  [3, 1, "22", "Station latch", "latch.target", (value) => `${value}`],
  [4, 1, "9", "Subtractor", "subtractor.difference", (_, signed) => `N − n = ${numeral(signed)}`],
  [5, 1, "10", "Comparator", "comparator.under", (_, __, now) => `m ${relation(now)} N − n`],
  [6, 1, "11", "Decision", "motor", (_, __, { signal }) => orderOf(signal)],
  [2, 2, "12, 13", "Ghost at a station?", "ghost.dwelling", either("yes", "no")],
  [4, 2, "5", "Own position", "position.count", (value) => `n = ${value}`],
  [5, 2, "8", "Tachometer", "tachometer.speed", (value) => `m = ${value}`],
  [3, 3, "7", "Mark sensor", "position.step", (_, __, now) => (pulsed(now, MARK) ? "mark" : "–")],
  [4, 3, "26, 27", "Next stop", "stops.stop", (value) => `at n = ${value}`],
  [5, 3, "29", "Minimum stop", "stops.served", either("over", "–")],
  [6, 3, "31", "Doors", "doors_open", (open, _, now) => (open ? "open" : doorContact(now))],
];
/** The numerals of the blocks that only the patent's own design has. */
const PATENT_ONLY = ["34", "36, 37", "10", "8"];

const doorContact = ({ signal }) => (pin(signal, "doors_closed") ? "shut" : "not shut");

function tickState(now) {
  const stopped = now.scope ? !pulsed(now, TICK, 1.1 * data.tick_s) : now.alarm || now.held;
  return stopped ? "stopped" : "ticking";
}

const relation = ({ signal }) =>
  pin(signal, "comparator.under") ? "<" : pin(signal, "comparator.over") ? ">" : "=";

const isHigh = (name) => (now) => pin(now.signal, name);
const tickWhile = (dwelling) => (now) =>
  pulsed(now, TICK) && pin(now.signal, "ghost.dwelling") === dwelling;

/**
 * Each wire: its corners in columns and rows, when it is lit, and a label at its start. The first
 * and last corners are moved to the edge of the block that they lie in.
 */
const WIRES = [
  ["0,1 1,1", (now) => pulsed(now, TICK)],
  ["1,1 2,1", tickWhile(0)],
  ["1.15,1 1.15,0", tickWhile(1)],
  ["1,0 0,0"],
  ["0,0 0,0.5 0.85,0.5 0.85,1", isHigh("ghost.departs")],
  ["1,0 2,0"],
  ["2,1 2,0"],
  ["2,0 4,0"],
  ["4,0 5,0"],
  ["5,0 6,0", isHigh("transceiver.silent")],
  ["2,1 3,1"],
  ["3,1 4,1"],
  ["4,1 5,1"],
  ["5,1 6,1"],
  ["2,1 2,2"],
  ["2,2 1,2 1,1", isHigh("ghost.dwelling")],
  ["2,2 2.85,2 2.85,1", isHigh("latch.held")],
  ["3.15,1.62 3.15,1", isHigh("stops.served"), "from 29"],
  ["4,2 4,1"],
  ["4,2 4.48,2 4.48,0.5 4,0.5 4,0"],
  ["5,2 5,1"],
  ["3,3 3,2.15 4,2.15", (now) => pulsed(now, MARK)],
  ["4,2 4,3"],
  ["4,3 5,3", isHigh("doors_open")],
  ["5,3 6,3", isHigh("stops.served")],
  ["6,3 6,1", isHigh("decision.authorised")],
];

function svg(parent, tag, attributes, textContent = "") {
  const made = parent.appendChild(document.createElementNS(parent.namespaceURI, tag));
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  return Object.assign(made, { textContent });
}

class Figure {
  constructor() {
    this.element = $("#figure svg");
    const pixel = ([column, row]) => [column * COLUMN + BLOCK_WIDE / 2, row * ROW + BLOCK_HIGH / 2];
    this.wires = WIRES.map(([corners, lit, label]) => {
      const points = corners.split(" ").map((corner) => pixel(corner.split(",").map(Number)));
      const toEdge = (end, next) => {
        const axis = end[0] === next[0] ? 1 : 0;
        const half = [BLOCK_WIDE, BLOCK_HIGH][axis] / 2 + 1;
        end[axis] += Math.sign(next[axis] - end[axis]) * half;
      };
      if (label) svg(this.element, "text", { x: points[0][0], y: points[0][1] + 13 }, label);
      else toEdge(points[0], points[1]);
      toEdge(points.at(-1), points.at(-2));
      return { lit, shape: svg(this.element, "polyline", { points: points.join(" ") }) };
    });
    this.blocks = BLOCKS.map(([column, row, numerals, title, name, words]) => {
      const group = svg(this.element, "g", { transform: `translate(${pixel([column, row])})` });
      const [width, height] = [BLOCK_WIDE, BLOCK_HIGH];
      svg(group, "title", {}, `controller.${name}`);
      svg(group, "rect", { x: -width / 2, y: -height / 2, width, height, rx: 8 });
      svg(group, "text", { y: -19, class: "numerals" }, numerals);
      svg(group, "text", { y: -2, class: "name" }, title);
      const value = svg(group, "text", { y: 22, class: "value" });
      return { name: `controller.${name}`, words, group, value, numerals };
    });
  }

  show(now) {
    const isPatent = now.session.profile === "patent";
    for (const { lit, shape } of this.wires) shape.classList.toggle("lit", Boolean(lit?.(now)));
    for (const { name, words, group, value, numerals } of this.blocks) {
      const [raw, bits] = [now.signal(name), now.session.engine.signals.get(name)?.bits];
      const absent = !isPatent && PATENT_ONLY.includes(numerals);
      write(value, absent ? "replaced" : words(raw, (raw << -bits) >> -bits, now));
      group.classList.toggle("absent", absent);
      group.classList.toggle("warn", ["late", "silent", "stopped"].includes(value.textContent));
    }
    $("#replaced").hidden = isPatent;
  }
}
