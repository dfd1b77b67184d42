// The replay's clock and controls, which every view follows.

const { frames } = data;
const series = {};
for (const name in frames.series) series[name] = await unpack(frames.series[name]);
const run = new Run(data, series);
const speedRange = await unpack(data.speed_range);
const protection = await Protection.of(data.protection);

class Player {
  playing = false;

  constructor() {
    this.diagram = new Diagram($("#diagram .plot"), run, (...place) => this.seek(...place));
    this.charts = [this.diagram, new Speed($("#speed .plot"), speedRange, protection)];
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
      $("span", button).append(because(run, run.events[at]));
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
      run,
      time_s,
      followed,
      fleet: run.fleetAt(time_s),
      alarm: series.alarm[0][run.frameAt(time_s)] > 0,
    };
    for (const view of this.views) view.show(now);
    this.diagram.keepInView();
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
document.body.classList.toggle("unprotected", !protection);
$("#resolution").textContent = `The replay has a frame every ${frames.step_s} s. `;
// The page opens on what went wrong first, if anything did.
const breach = run.events.find((event) => event.breach);
if (breach) $("#why").append(because(run, breach));
const player = new Player();
player.goTo(breach ?? run.events.find((event) => event.kind === "alarm") ?? { time_s: 0 });
player.diagram.zoomToRead();
