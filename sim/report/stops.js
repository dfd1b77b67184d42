// Where each stop ended, in centimetres from the station's mark: a row for each station.

/** A worse stop than this is no breach, but is shown in amber. */
const STOP_TARGET_CM = 30;

class Stops extends Plot {
  constructor(parent) {
    super(parent);
    // Browsers refuse a very tall canvas, so hundreds of stations get thinner rows.
    this.row = Math.min(clamp(400 / line.stations.length, 16, 40), 4000 / line.stations.length);
    parent.style.height = `${this.row * line.stations.length + 42}px`;
    this.stops = data.stops.map(([vehicle, station, error_m]) => ({
      index: vehicle - 1,
      station,
      cm: 100 * error_m,
    }));
    this.worst_cm = line.stations.map(() => null);
    for (const { station, cm } of this.stops)
      this.worst_cm[station] = Math.max(this.worst_cm[station], Math.abs(cm));
  }

  /** Within a station's row, the vehicles are spread out in their order. */
  pixelOfStop({ index, station, cm }) {
    const down = station + 0.5 + ((index + 0.5) / data.vehicles - 0.5) * 0.55;
    return [this.x(cm), this.area.top + down * this.row];
  }

  describe([x, y]) {
    const away = (stop) =>
      Math.hypot(...this.pixelOfStop(stop).map((at, axis) => at - [x, y][axis]));
    const stop = least(this.stops, away);
    if (!stop || away(stop) > 16) return "";
    const error = `${Math.abs(stop.cm).toFixed(1)} cm ${stop.cm < 0 ? "short" : "long"}`;
    return `Vehicle ${stop.index + 1} at ${line.stations[stop.station].name}\n${error}`;
  }

  drawStill(pen, { followed }) {
    const room = this.nameRoom(0.25);
    const area = (this.area = {
      left: room + 10,
      top: 20,
      right: this.width - 56,
      bottom: this.height - 22,
    });
    const reach_cm = 1.15 * Math.max(5, ...this.worst_cm);
    const x = (this.x = scale(-reach_cm, reach_cm, area.left, area.right));
    const middle = (station) => area.top + (station + 0.5) * this.row;

    this.drawXAxis(pen, "cm");
    pen.box(Math.round(x(0)), area.top, 0, area.bottom, "muted");
    pen.text("← short", x(0) - 8, 8, { align: "right" });
    pen.text("long →", x(0) + 8, 8, { align: "left" });
    pen.text("worst", this.width, 8, { align: "right" });
    line.stations.forEach(({ name }, station) => {
      if (station % Math.ceil(13 / this.row)) return;
      const worst_cm = this.worst_cm[station];
      pen.text(name, room, middle(station), { align: "right", colour: "ink", room });
      pen.text(
        worst_cm === null ? "no stop" : `${worst_cm.toFixed(1)} cm`,
        this.width,
        middle(station),
        {
          align: "right",
          colour: worst_cm > STOP_TARGET_CM ? "alarm" : "muted",
        },
      );
    });
    // The followed vehicle's stops are on top.
    for (const isFollowed of [false, true]) {
      for (const stop of this.stops.filter(({ index }) => (index === followed) === isFollowed))
        pen.dot(...this.pixelOfStop(stop), 3.5, isFollowed ? "ink" : "vehicle", "card", 0.6);
    }
  }

  drawMoving() {}
}
