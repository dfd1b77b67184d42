// The scrolling waveform of the chosen signals, which can be saved as VCD.

const FIRST_SIGNALS = [
  "carrier",
  "reply",
  "ghost.tick",
  "ghost_mark",
  "mark",
  "position",
  "subtractor.difference",
  "motor",
  "brake_release",
  "effort",
].map((name) => `controller.${name}`);
const WAVE_ROW = 28;

class Waves extends Plot {
  chosen = FIRST_SIGNALS;

  /** `changed` is called when other signals are chosen. */
  constructor(changed) {
    super($("#waves .plot"));
    this.changed = changed;
    $("#window").onchange = () => this.redraw();
    $("#save").onclick = () => this.save();
    const input = $("#signal");
    input.oninput = () => input.setCustomValidity("");
    input.form.onsubmit = (event) => {
      event.preventDefault();
      const name = input.value.trim();
      if (!this.signals.has(name)) {
        input.setCustomValidity("This design has no such signal. Pick one from the list.");
        return input.reportValidity();
      }
      input.value = "";
      this.choose([...new Set([...this.chosen, name])]);
    };
  }

  /** Offers the signals of an engine. */
  offer({ signals }) {
    this.signals = signals;
    $("#signals").replaceChildren(...[...signals.keys()].map((name) => new Option(name)));
    $("#signal").placeholder = `One of ${numeral(signals.size)} signals`;
    this.listRows();
  }

  get shown() {
    return this.chosen.filter((name) => this.signals.has(name));
  }

  choose(names) {
    this.chosen = names;
    this.listRows();
    this.changed();
  }

  listRows() {
    const rows = this.shown.map((name) => {
      const remove = element("button", { textContent: "×", ariaLabel: `Remove ${name}` });
      remove.onclick = () => {
        this.choose(this.chosen.filter((each) => each !== name));
        $("#signal").focus();
      };
      const row = element("li", { title: name });
      row.append(remove, element("code", { textContent: name.replace("controller.", "") }));
      row.append(element("b"));
      return row;
    });
    $("#names").replaceChildren(...rows);
    this.element.style.height = `${rows.length * WAVE_ROW + 24}px`;
  }

  drawStill() {}

  drawMoving(pen, { scope, session, signal }) {
    const { clock, design } = session;
    $("#save").disabled = !scope || scope.from === scope.to;
    this.shown.forEach((name, row) => write($("b", $("#names").children[row]), signal(name)));
    if (drawTooFast(this, pen, scope)) return;
    const clocks = Math.round(Number($("#window").value) * design.clock_hz);
    const x = scale(clock - clocks, clock, 0, this.width - 1);
    this.x = scale(x.from / design.clock_hz, x.to / design.clock_hz, 0, this.width - 1);
    this.area = { top: 0, bottom: this.height - 22 };
    this.drawXAxis(pen, "s");
    this.shown.forEach((name, row) => {
      const top = row * WAVE_ROW + 5.5;
      drawTrace(pen, scope, name, x, top, top + WAVE_ROW - 11, "vehicle");
    });
  }

  save() {
    const href = URL.createObjectURL(new Blob([this.now.scope.vcd(this.shown)]));
    element("a", { href, download: "wave.vcd" }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
  }
}
