"""The host's end of the telemetry: frames, the recording, the picture, and the command."""

import csv
import errno
import json
import random
import re
import signal
from binascii import crc_hqx
from dataclasses import replace

import numpy as np
import pytest
from board_bench import desk_telemetry
from fake_board import FakeBoard
from rich.console import Console
from serial import SerialException

from ghostrail.boards.telemetry import monitor
from ghostrail.boards.telemetry.frames import FrameReader
from ghostrail.boards.telemetry.layout import Telemetry
from ghostrail.boards.telemetry.recording import record
from ghostrail.boards.telemetry.view import LoopView
from ghostrail.cli.main import main
from ghostrail.line.errors import ToolError
from ghostrail.line.plan import make_plan
from ghostrail.line.reader import read_line
from ghostrail.rtl.systems.carousel import CarouselDesign

TELEMETRY = desk_telemetry()
LINE, MARKS = TELEMETRY.design.line, TELEMETRY.design.plan.marks


def mark_at(position_m):
    return int(np.searchsorted(MARKS.edges_m, position_m))


def framed(payload):
    """A frame as docs/reference/board.md describes it."""
    body = b"\xa5\x5a" + bytes([len(payload)]) + payload
    return body + crc_hqx(body, 0).to_bytes(2, "big")


AT_STATIONS = MARKS.stops[[0, 2, 1]].tolist()


def payload(sample, marks=AT_STATIONS, line=TELEMETRY.fingerprint, **flags):
    specials = MARKS.specials
    vehicles = [
        {
            "piece": mark + int(specials[:mark].sum()),
            "offset": 7,
            "ghost_mark": (mark + 12) % len(MARKS),
        }
        for mark in marks
    ]
    report = {"line": line, "sample": sample, "vehicles": vehicles, **flags}
    return TELEMETRY.layout.const(report).as_bits().to_bytes(TELEMETRY.octets, "little")


def frames(*samples, **report):
    return b"".join(framed(payload(sample, **report)) for sample in samples)


def trace(folder):
    with (folder / "trace.csv").open() as file:
        return list(csv.DictReader(file))


def test_any_flipped_bit_costs_its_own_frame_and_no_other():
    good = [payload(sample) for sample in range(9)]
    for bit in range(8 * len(frames(0))):
        stream = bytearray().join(map(framed, good))
        stream[bit // 8] ^= 1 << bit % 8
        assert FrameReader().feed(stream) == good[1:]


def test_frames_are_found_among_noise_however_the_bytes_arrive():
    chance, reader, found = random.Random(1), FrameReader(), []
    noise = [bytes(chance.choices(b"\xa5\x5a\x21\x00", k=9)) for _ in range(50)]
    stream = b"".join(junk + frames(at) for at, junk in enumerate(noise)) + frames(*range(50, 57))
    while stream:
        size = chance.randint(1, 60)
        found, stream = found + reader.feed(stream[:size]), stream[size:]
    assert found == [payload(sample) for sample in range(57)]
    assert reader.skipped == 50 * 9


def test_a_frame_with_an_impossible_mark_is_not_a_reading():
    assert TELEMETRY.read(payload(1, marks=(0, 0, 5000))) is None


def test_recorded_positions_grow_from_lap_to_lap_until_the_board_restarts(tmp_path):
    steps = [(1, 300), (2, 590), (3, 30), (4, 25), (5, 450), (6, 30), (1, 30)]
    readings = [
        TELEMETRY.read(payload(sample, marks=(mark_at(at_m), 0, 0))) for sample, at_m in steps
    ]
    record(readings, LINE.length_m, tmp_path)
    rows = trace(tmp_path)[::3]
    assert ",".join(rows[0]).startswith("time_s,vehicle,position_m,speed_mps,doors_open,alarm,")
    assert [float(row["position_m"]) // 600 for row in rows] == [0, 0, 1, 1, 1, 2, 0]
    assert all(0 < float(row["ghost_m"]) - float(row["position_m"]) < 80 for row in rows)
    assert [row["run"] for row in rows] == [*"1111112"]


def test_a_recording_of_nothing_leaves_the_last_one_alone(tmp_path):
    def silence():
        raise ToolError("no telemetry")
        yield

    (tmp_path / "trace.csv").write_text("earlier")
    with pytest.raises(ToolError):
        record(silence(), LINE.length_m, tmp_path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["earlier"]


def drawn(line, reading, **options):
    console = Console(**options)
    with console.capture() as capture:
        console.print(LoopView(line, reading))
    return capture.get().splitlines()


@pytest.mark.parametrize("width", [40, 100])
def test_vehicles_are_drawn_at_their_places_on_the_loop(width):
    reading = TELEMETRY.read(payload(10, marks=map(mark_at, (60, 335, 540)), alarm=1))
    title, top, *sides, bottom = drawn(LINE, reading, width=width)[:12]
    assert "Desk loop  1.0 s  ALARM" in title
    assert top.index("■") < top.index("1") < top.index("○")
    assert "2" in bottom
    assert any(side.startswith("3") for side in sides) or bottom.index("3") < 10
    assert all(name in "".join(sides) for name in ("North", "East", "West"))
    assert {len(row) for row in (top, *sides, bottom)} == {min(width, 72)}


def test_a_fleet_of_25_is_drawn_whole_in_few_rows():
    telemetry = Telemetry(CarouselDesign(make_plan(line := read_line("gabillard"))))
    plan = telemetry.design.plan
    pieces = np.searchsorted(plan.marks.all_pulses, [plan.start_pulses(slot) for slot in range(25)])
    report = {"line": telemetry.fingerprint, "vehicles": [{"piece": int(n)} for n in pieces]}
    sent = telemetry.layout.const(report).as_bits().to_bytes(telemetry.octets, "little")
    rows = drawn(line, telemetry.read(sent), width=100)
    assert {len(row) for row in rows[1:12]} == {72}
    numbers = re.findall(r"\d+", re.sub(r"[A-Za-z]+ ?\d*", "", " ".join(rows[1:12])))
    assert sorted(map(int, numbers)) == list(range(1, 26))
    assert len(rows) <= 27


def test_a_name_cannot_steer_the_terminal():
    stations = (replace(LINE.stations[0], name="\x1b[2J\n東[red]"), *LINE.stations[1:])
    line = replace(LINE, name="[/bold]\x1b]0;x\x07", stations=stations)
    text = "\n".join(drawn(line, TELEMETRY.read(payload(1)), width=80))
    assert "[/bold]?]0;x?" in text
    assert "?[2J??[red]" in text


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_the_monitor_carries_on_after_replugging_and_keeps_its_trace_when_stopped(tmp_path, stop):
    with FakeBoard(tmp_path, "--out", tmp_path, "--wait-s", 100) as board:
        board.send(frames(48, 49, 50) + frames(51)[:9])
        board.expect("5.0 s  running")
        board.unplug()
        board.expect("unplugged")
        board.plug_in()
        board.expect("Listening")
        board.send(frames(*range(1, 11), alarm=1))
        board.expect("1.0 s  ALARM")
        board.monitor.send_signal(stop)
        assert board.status() == 0
    assert "13 good frames, 9 bytes skipped" in board.output
    seen = [(row["time_s"], row["run"], row["alarm"]) for row in trace(tmp_path)[::3]]
    assert seen[2:5] == [("5.0", "1", "0"), ("0.1", "2", "1"), ("0.2", "2", "1")]


@pytest.mark.parametrize(("encoding", "corner"), [("utf-8", "╯"), ("ascii", "+")])
def test_a_terminal_gets_the_live_picture(tmp_path, encoding, corner):
    terminal = {"FORCE_COLOR": "1", "TERM": "xterm", "PYTHONIOENCODING": encoding}
    with FakeBoard(tmp_path, "--duration-s", 0.2, **terminal) as board:
        board.send(frames(1, 2, 3))
        assert board.status() == 0
    assert "Desk loop  0.2 s  running" in board.output
    assert corner in board.output
    assert "2 good frames" in board.output


def test_the_telemetry_of_another_line_is_refused(tmp_path):
    with FakeBoard(tmp_path, "--json") as board:
        board.send(frames(1, 2, 3, line=TELEMETRY.fingerprint ^ 1))
        assert board.status() == 2
    assert "--line" in json.loads(board.output.splitlines()[-1])["error"]


def test_the_monitor_finds_the_boards_profile_by_itself(tmp_path):
    patent = Telemetry(CarouselDesign(make_plan(LINE, "patent")))
    with FakeBoard(tmp_path, "--duration-s", 0.1) as board:
        board.send(frames(10, marks=(0, 1, 66), line=patent.fingerprint))
        assert board.status() == 0
    assert "1.0 s  running, COLLISION" in board.output


def test_a_silent_port_is_given_up(tmp_path):
    with FakeBoard(tmp_path, "--wait-s", 0.2) as board:
        assert board.status() == 3
    assert "no telemetry for 0.2 s" in board.output


def test_a_second_monitor_is_refused_rather_than_given_half_the_bytes(tmp_path, capsys):
    with FakeBoard(tmp_path, "--wait-s", 100) as board:
        assert main(["monitor", str(board.port), "--wait-s", "0.1"]) == 3
    assert "another program is using it" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("quoted", "message"),
    [
        ("PermissionError(13, 'Access is denied.', None, 5)", "another program"),
        ("FileNotFoundError(2, 'The system cannot find the file specified.', None, 2)", "no such"),
    ],
)
def test_windows_errors_are_told_apart(capsys, monkeypatch, quoted, message):
    def refused(*arguments, **options):
        raise SerialException(f"could not open port 'COM4': {quoted}")

    monkeypatch.setattr(monitor, "Serial", refused)
    assert main(["monitor", "COM4"]) == 3
    assert message in capsys.readouterr().err


def test_each_bad_port_has_its_own_message(tmp_path, capsys, monkeypatch):
    def refusal(port):
        assert main(["monitor", str(port)]) == 3
        return capsys.readouterr().err

    def closed(*arguments, **options):
        raise OSError(errno.EACCES, "Permission denied")

    monkeypatch.setattr(monitor, "board_ports", lambda: ["/dev/ttyUSB4", "/dev/ttyUSB5"])
    assert "no such port. Try /dev/ttyUSB5" in refusal(tmp_path / "port")
    (tmp_path / "port").touch()
    assert "not a serial port" in refusal(tmp_path / "port")
    monkeypatch.setattr(monitor, "Serial", closed)
    assert "dialout" in refusal(tmp_path / "port")
