// The replay's clock and controls, which every view follows.

class Timeline extends Plot {
  drawStill(pen) {
    const middle = this.height / 2;
    this.x = scale(0, frames.end_s, 8, this.width - 8);
    pen.stroke(
      [
        [8, middle],
        [this.width - 8, middle],
      ],
      "grid",
      6,
      "round",
    );
    for (const [from_s, to_s] of alarmSpans)
      pen.box(this.x(from_s), middle - 3, this.x(to_s), middle + 3, "alarm");
    for (const event of markedEvents) pen.mark(event, this.x(event.time_s), middle, 5);
  }

  drawMoving(pen, { time_s }) {
    const [x, middle] = [this.x(time_s), this.height / 2];
    pen.stroke(
      [
        [x, middle - 9],
        [x, middle + 9],
      ],
      "ink",
      4,
      "round",
    );
  }
}

class Player {
  playing = false;

  constructor() {
    this.charts = [
      new Diagram($("#diagram .plot"), (time_s, index) => this.seek(time_s, index)),
      new Speed($("#speed .plot")),
    ];
    this.views = [
      ...(run.has_ghosts ? [new Post((index) => this.seek(this.time_s, index))] : []),
      new Timeline($("#timeline .plot")),
      new Loop($("#loop .plot")),
      new Stops($("#stops .plot")),
      ...this.charts,
    ];
    for (let index = 0; index < run.vehicles; index++)
      $("#vehicle").add(new Option(`Vehicle ${index + 1}`, index));
    $("#vehicle").onchange = ({ target }) => this.seek(this.time_s, Number(target.value));
    $("#time").max = frames.end_s;
    $("#time").oninput = ({ target }) => this.seek(target.valueAsNumber);
    $("#play").onclick = () => this.play(!this.playing);
    document.querySelectorAll("#events button").forEach((button, at) => {
      button.onclick = () => {
        this.goTo(run.events[at]);
        $("#loop").scrollIntoView({ behavior: "smooth", block: "center" });
      };
    });
  }

  seek(time_s, followed = this.followed ?? 0) {
    time_s = clamp(time_s, 0, frames.end_s);
    Object.assign(this, { time_s, followed });
    $("#time").value = time_s;
    $("#vehicle").value = followed;
    $("#clock").value = `${time_s.toFixed(1)} s`;
    const now = {
      time_s,
      followed,
      fleet: fleetAt(time_s),
      alarm: series.alarm[0][frameAt(time_s)] > 0,
    };
    for (const view of this.views) view.show(now);
  }

  goTo({ time_s, vehicle }) {
    this.play(false);
    this.seek(time_s, vehicle ? vehicle - 1 : undefined);
    for (const chart of this.charts) if (chart.zoom > 1) chart.centre();
  }

  play(playing) {
    this.playing = playing;
    $("#play").textContent = playing ? "Pause" : "Play";
    cancelAnimationFrame(this.request);
    if (!playing) return;
    if (this.time_s === frames.end_s) this.seek(0);
    let before_ms;
    const step = (now_ms) => {
      // A hidden tab gets no frames, and must not leap ahead when it is shown again.
      const passed_s = Math.min((now_ms - (before_ms ?? now_ms)) / 1000, 0.25);
      before_ms = now_ms;
      this.seek(this.time_s + passed_s * Number($("#rate").value));
      if (this.time_s < frames.end_s) this.request = requestAnimationFrame(step);
      else this.play(false);
    };
    this.request = requestAnimationFrame(step);
  }
}

document.body.classList.toggle("ghostless", !run.has_ghosts);
$("#resolution").textContent = `The replay has a frame every ${frames.step_s} s. `;
// The page opens on what went wrong first, if anything did.
const opening =
  run.events.find((event) => event.breach) ?? run.events.find((event) => event.kind === "alarm");
new Player().goTo(opening ?? { time_s: 0 });
