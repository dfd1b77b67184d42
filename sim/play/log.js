// The verdict, what has happened so far, and the command that repeats it.

const MOST_LISTED = 100;

const toneOf = ({ breach, kind }) => (breach ? "breach" : kind);

function showVerdict(badge, verdict) {
  write(badge, verdict);
  badge.classList.toggle("unsafe", verdict !== "SAFE");
}

class Log {
  constructor(seek) {
    this.seek = seek;
    $("#copy").onclick = () => this.copy();
  }

  show({ session, run }) {
    const { events } = session;
    showVerdict($("#verdict"), session.verdict);
    write($("#command"), session.command);
    if ($("#readings").open) this.showReadings(run, run.timeOf(session.frame));
    const latest = events.at(-1);
    const quiet = "Nothing has gone wrong so far.";
    const full = "The run has reached the longest that this page records. Rewind it, or restart.";
    write($("#status"), session.clock === session.end ? full : (latest?.text ?? quiet));
    $("#status").className = latest ? toneOf(latest) : "";
    if (latest === this.latest) return;
    this.latest = latest;
    const rows = events.slice(-MOST_LISTED).map((event) => this.row(event));
    $("#events ol").replaceChildren(...rows.reverse());
  }

  row(event) {
    const { time_s, kind, vehicle, text } = event;
    const onclick = () => this.seek(time_s, vehicle ? vehicle - 1 : undefined);
    const row = element("li");
    row
      .appendChild(element("button", { className: toneOf(event), onclick }))
      .append(
        element("time", { textContent: moment(time_s) }),
        element("b", { textContent: kind }),
        element("span", { textContent: text }),
      );
    return row;
  }

  showReadings(run, time_s) {
    const [body, fleet] = [$("#readings tbody"), run.fleetAt(time_s)];
    while (body.rows.length > fleet.length) body.deleteRow(-1);
    for (const { index, position_m, speed_mps, cause } of fleet) {
      const row = body.rows[index] ?? body.insertRow();
      [index + 1, position_m.toFixed(3), speed_mps.toFixed(3), causes[cause].name].forEach(
        (text, at) => write(row.cells[at] ?? row.insertCell(), text),
      );
    }
  }

  async copy() {
    try {
      await navigator.clipboard.writeText($("#command").textContent);
      write($("#copy"), "Copied");
    } catch {
      getSelection().selectAllChildren($("#command"));
      write($("#copy"), "Selected: copy it");
    }
    setTimeout(() => write($("#copy"), "Copy command"), 2000);
  }
}
