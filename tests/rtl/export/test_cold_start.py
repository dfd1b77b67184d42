"""A whole line, cold-started as docs/reference/verilog.md says.

This file imports nothing of ghostrail. It has the command, the files that the command writes, and
the manual.
"""

import csv
import json
import re
import subprocess
import sys

import pytest

COMMAND = [sys.executable, "-m", "ghostrail.cli", "verilog", "desk", "--out", "."]

#: A vehicle on level track, under the plant of docs/how-it-works/how-it-works.md.
VEHICLE = """
module car #(parameter SLOT = 0, MARK = 0, TIME = 0, PLACED_S = 0, parameter real START = 0) (
    input clk, input rst, input carrier, output reply);
  {nets}
  {template}
  real marks[0:{last_mark}], x = START, v = 0, pull = 0, brake = {braking_mps2}, asked;
  reg [7:0] orders[0:{dead_clocks}];
  integer clock = 0, at, quarter;
  function real toward(input real now, input real goal);
    toward = goal > now + {jerk_step} ? now + {jerk_step}
           : goal < now - {jerk_step} ? now - {jerk_step} : goal;
  endfunction
  initial begin
    {marks}
    for (at = 0; at <= {dead_clocks}; at = at + 1) orders[at] = 0;
    at = 0; slot = SLOT; place_mark = MARK; place_time = TIME; place_parity = 0;
  end
  always @(negedge clk) if (!rst) begin
    orders[clock % ({dead_clocks} + 1)] = effort;
    clock = clock + 1;
    asked = (orders[clock % ({dead_clocks} + 1)] - 64.0) * {effort_step_mps2};
    pull = toward(pull, asked > {acceleration_mps2} ? {acceleration_mps2} : asked > 0 ? asked : 0);
    brake = toward(brake, asked < 0 ? -asked : 0);
    v = v + (pull - brake - 0.015 - 0.002 * v) / {clock_hz};
    if (v < 0) v = 0;
    x = x + v / {clock_hz};
    while (marks[at] + {mark_width_m} <= x) at = at + 1;
    mark = x >= marks[at];
    quarter = $rtoi(4 * x / {wheel_pulse_m}) % 4;
    wheel = quarter >= 2;
    {second_channel}
    doors_closed = !doors_open;
    place = clock / {clock_hz} == PLACED_S;
    if (clock % {clock_hz} == {clock_hz} / 2)
      $display("car %0d %0d %f %f %0d %0d %0d",
               clock / {clock_hz}, SLOT, x, v, doors_open, cause, ghost_time);
  end
endmodule
"""
LINE = """
module line;
  reg clk = 0, rst = 1;
  wire carrier, alarm, tick;
  wire [{last_slot}:0] lamps, replies;
  wire reply = |replies;
  {template}
  {cars}
  always #1 clk = !clk;
  initial begin
    repeat ({reset_clocks}) @(posedge clk);
    rst <= 0;
    repeat ({seconds}) begin
      repeat ({clock_hz}) @(posedge clk);
      $display("post %0d %0d", alarm, lamps);
    end
    $finish;
  end
endmodule
"""
#: When each slot is placed: one by one, and in no order.
PLACED_S = [4, 2, 6]


def bench(folder, manifest, seconds):
    modules, rates, hz = manifest["modules"], manifest["vehicle"], manifest["clock_hz"]
    with (folder / "marks.csv").open() as file:
        lap = [float(row["position_m"]) for row in csv.DictReader(file)]
    marks = lap + [at + manifest["length_m"] for at in lap]
    ports = {port["name"]: port for port in modules["ghostrail_vehicle"]["ports"]}
    vehicle = VEHICLE.format(
        **manifest | {key: rates[key] for key in ("braking_mps2", "acceleration_mps2")},
        nets=" ".join(
            f"{'reg' if port['direction'] == 'input' else 'wire'} [{port['width'] - 1}:0] {name}"
            + (" = 0;" if port["direction"] == "input" else ";")
            for name, port in ports.items()
            if name not in ("clk", "rst", "carrier", "reply")
        ),
        template=(folder / modules["ghostrail_vehicle"]["template"]).read_text(),
        marks=" ".join(f"marks[{number}] = {at};" for number, at in enumerate(marks)),
        last_mark=len(marks) - 1,
        dead_clocks=round(rates["response_s"] * hz),
        jerk_step=rates["jerk_mps3"] / hz,
        second_channel="wheel_b = quarter == 3 || quarter == 0;" * ("wheel_b" in ports),
    )
    cars = "\n".join(
        "car #({slot}, {start_mark}, {start_time}, {0}, {start_position_m}) car{slot} "
        "(clk, rst, carrier, replies[{slot}]);".format(placed_s, **slot)
        for slot, placed_s in zip(manifest["slots"], PLACED_S, strict=True)
    )
    template = (folder / modules["ghostrail_post"]["template"]).read_text()
    last_slot = manifest["vehicles"] - 1
    return vehicle + LINE.format(
        **manifest, template=template, cars=cars, last_slot=last_slot, seconds=seconds
    )


@pytest.mark.slow
def test_a_bench_from_the_manual_and_the_export_alone_cold_starts_a_line(tmp_path, icarus):
    def run(*command, **options):
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, **options)

    slowest_hz = re.search(r"needs (\d+)", run(*COMMAND, "--clock-hz", "1").stderr)[1]
    run(*COMMAND, "--clock-hz", slowest_hz, check=True)
    manifest = json.loads((tmp_path / "manifest.json").read_text())
    seconds = max(PLACED_S) + round(manifest["stations"][1]["ghost_leaves_s"])
    (tmp_path / "line.v").write_text(bench(tmp_path, manifest, seconds))
    sources = [module["file"] for module in manifest["modules"].values()]
    run("iverilog", "-g2012", "line.v", *sources, check=True)
    printed = [text.split() for text in run("vvp", "a.out", check=True).stdout.splitlines()]
    post = [tuple(map(int, words[1:])) for words in printed if words[0] == "post"]
    cars = [tuple(map(float, words[1:])) for words in printed if words[0] == "car"]

    assert post[1] == (1, 0b111)
    assert all(alarm for alarm, _ in post[: max(PLACED_S)])
    assert set(post[max(PLACED_S) + 1 :]) == {(0, 0)}
    stations = [station["position_m"] for station in manifest["stations"]]
    for slot in manifest["slots"]:
        own, start_m = [car for car in cars if car[1] == slot["slot"]], slot["start_position_m"]
        for _, _, at_m, _, _, cause, _ in own[: PLACED_S[slot["slot"]]]:
            assert (at_m, cause) == (start_m, 9)
        goal_m = min(at for at in [*stations, stations[0] + manifest["length_m"]] if at > start_m)
        stops = [(at_m, speed) for _, _, at_m, speed, doors, _, _ in own if doors]
        assert stops[0] == (pytest.approx(goal_m, abs=0.3), 0)
    times = [car[6] for car in sorted(cars)[-3:]]
    behind = [(times[0] - time) % manifest["lap_ticks"] for time in times]
    assert behind == [slot * manifest["headway_ticks"] for slot in range(3)]
