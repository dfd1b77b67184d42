// The roll call: one frame slot by slot, and below it the carrier and ticks of the last seconds.

const WIRE = {
  carrier: "line.post.carrier",
  reply: "line.post.reply",
  calling: "line.post.roll.on",
  heard: "line.post.roll.heard",
  frameEnds: "line.post.roll.frame_ends",
};

class Wire extends Plot {
  drawStill() {}

  drawMoving(pen, { scope, byClock, session }) {
    if (drawTooFast(this, pen, scope)) return;
    const { frame_clocks } = session.design;
    const starts = scope.stretches(WIRE.frameEnds).flatMap(([, end, on]) => (on ? [end] : []));
    // The sweep would flicker at speed, so then it gives way to the last whole roll call.
    const called = (start) => start + frame_clocks <= scope.to && scope.value(WIRE.calling, start);
    const start = (byClock ? starts.at(-1) : starts.findLast(called)) ?? scope.from;
    const [left, right] = [58, this.width - 1];
    const label = (text, y) => pen.text(text, left - 8, y, { align: "right" });

    const x = scale(start, start + frame_clocks, left, right);
    this.drawSlots(pen, scope, session.design, x);
    label("slot", 11);
    label("carrier", 39);
    label("replies", 65);
    drawTrace(pen, scope, WIRE.carrier, x, 31, 47, "wire");
    drawTrace(pen, scope, WIRE.reply, x, 57, 73, "vehicle");
    if (scope.to < x.to) pen.box(x(scope.to) - 1, 0, x(scope.to) + 1, 80, "ink");

    const past = scale(scope.to - scope.capacity, scope.to, left, right);
    const [from, to] = [past(start), Math.min(past(x.to), right)];
    pen.fill(
      [
        [left, 80],
        [right, 80],
        [to, 102],
        [from, 102],
      ],
      "page",
    );
    label("carrier", 110);
    label("ticks", 131);
    drawTrace(pen, scope, WIRE.carrier, past, 103, 117, "wire");
    pen.box(left, 138, right, 138, "grid");
    for (const [clock, , on] of scope.stretches(TICK))
      if (on) pen.box(past(clock) - 1.5, 123, past(clock) + 1.5, 139, "chase");
    pen.text(`${SCOPE_S} s ago`, left, 148, { align: "left", size: 10 });
    pen.text("now", right, 148, { align: "right", size: 10 });
  }

  drawSlots(pen, scope, { vehicles, slot_clocks }, x) {
    if (scope.value(WIRE.calling, x.from) === 0) {
      pen.rounded(x(x.from), 0, x(x.to), 22, 4, "alarm-wash");
      const style = { colour: "alarm", size: 12, weight: 600 };
      return pen.text("no carrier, so no tick", x((x.from + x.to) / 2), 11, style);
    }
    const width = x(slot_clocks) - x(0);
    const gap = Math.min(2, width / 6);
    for (let slot = 0; slot < vehicles; slot++) {
      const left = x(x.from + slot * slot_clocks);
      const heard = scope.value(WIRE.heard, x.from + (slot + 1) * slot_clocks - 1);
      const [fill, colour, word] = [
        ["breach", "card", " silent"],
        ["safe", "card", " answers"],
      ][heard] ?? ["grid", "muted", ""];
      pen.rounded(left, 0, left + width - gap, 22, 4, fill);
      const text = `${slot + 1}${width > 80 ? word : ""}`;
      if (width > 17) pen.text(text, left + (width - gap) / 2, 11.5, { colour, weight: 600 });
    }
  }
}
