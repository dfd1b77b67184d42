"""`ghostrail flash`, with mock programmers. No test may reach a board that is plugged in."""

import shlex
import shutil
import subprocess
from binascii import crc_hqx

import pytest
from board_bench import ICEBREAKER, ULX3S
from serial.tools.list_ports_common import ListPortInfo

from ghostrail.boards import flash
from ghostrail.boards.bitstream import with_checksum, with_route
from ghostrail.cli.main import main
from ghostrail.line.errors import ToolError

# What openFPGALoader 1.1.1 and Debian 12's iceprog print, or their documentation quotes.
NO_LIBRARY = (
    "openFPGALoader: error while loading shared libraries: libusb-1.0.so.0: "
    "cannot open shared object file: No such file or directory"
)
NO_DEVICE = "unable to open ftdi device: -3 (device not found)\nError: Failed to claim cable"
NOT_OPENED = "unable to open ftdi device: -4 (usb_open() failed)"
ICEPROG_NO_DEVICE = (
    "init..\nCan't find iCE FTDI USB device (vendor_id 0x0403, device_id 0x6010 or 0x6014).\nABORT."
)
ICEPROG_WROTE = "init..\ncdone: high\nreset..\ncdone: low\nprogramming..\nreading..\n"
GOOD_RUNS = {
    "openFPGALoader": "Parse file DONE\nVerifying write (May take time)\nWait for CDONE Done",
    "iceprog": ICEPROG_WROTE + "VERIFY OK\ncdone: high\nBye.",
}
NOT_STARTED = "the FPGA did not start"
COPY = shutil.which("cp")


#: The least that passes for what ecppack writes: a comment, the preamble, and the device's number.
ECP5 = b"\xff\0Part: LFE5U-25F\0\xff" + bytes.fromhex("ffffbdb3 3b000000 e200000041111043 5e000000")


def plug_in(monkeypatch, *serials, board=ICEBREAKER):
    """Lists such boards. An iCEBreaker has two serial ports."""
    ports = []
    for at, serial in enumerate(serials):
        for interface in range(2 if board is ICEBREAKER else 1):
            ports.append(port := ListPortInfo(f"/dev/ttyUSB{len(ports)}", True))
            port.vid, port.pid = board.usb
            port.serial_number, port.location = serial, f"1-{at}:1.{interface}"
    monkeypatch.setattr(flash, "comports", lambda: ports)


@pytest.fixture(scope="module")
def bitstream(built):
    return built("--top", "post")[0] / "ghostrail.bin"


@pytest.fixture
def install(bitstream, tmp_path, monkeypatch):
    """Hides every real programmer. Returns a function that installs a mock."""
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setattr(flash, "find_spec", lambda name: None)
    monkeypatch.setattr(flash, "comports", list)

    def mock(name, says="", status=0):
        (tmp_path / name).write_text(
            f'#!/bin/sh\necho {name} "$@" > "$PATH/called"\n{COPY} ghostrail.b?? "$PATH/flash"\n'
            f"echo {shlex.quote(says)} >&2\nexit {status}\n"
        )
        (tmp_path / name).chmod(0o755)

    return mock


@pytest.mark.parametrize(
    ("options", "called"),
    [
        ([], "openFPGALoader --board ice40_generic --write-flash --verify ghostrail.bin\n"),
        (["--programmer", "iceprog"], "iceprog ghostrail.bin\n"),
    ],
)
def test_the_programmer_gets_the_bitstream(install, bitstream, tmp_path, options, called):
    for name, says in GOOD_RUNS.items():
        install(name, says)
    oddly_named = shutil.copy(bitstream, tmp_path / "-b; no ending")
    assert main(["flash", str(oddly_named), *options]) == 0
    assert (tmp_path / "called").read_text() == called
    assert (tmp_path / "flash").read_bytes() == bitstream.read_bytes()


def test_no_programmer_says_what_to_install(install, bitstream, capsys):
    assert main(["flash", str(bitstream)]) == 3
    assert "no programmer" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("name", "says", "status", "plugged_in", "message"),
    [
        ("openFPGALoader", NO_LIBRARY, 127, False, "without libusb-1.0.so.0. Install libusb"),
        ("openFPGALoader", NO_DEVICE, 1, False, "no board found. Plug"),
        ("iceprog", ICEPROG_NO_DEVICE, 2, False, "no board found. Plug"),
        ("openFPGALoader", NOT_OPENED, 1, False, 'GROUP="plugdev"'),
        ("iceprog", ICEPROG_NO_DEVICE, 2, True, "/etc/udev/rules.d"),
        ("openFPGALoader", "Verification failed at 256", 0, True, "Verification failed at 256"),
        ("openFPGALoader", "Wait for CDONE FAIL", 0, True, NOT_STARTED),
        ("openFPGALoader", "Wait for CDONE Fail", 0, True, NOT_STARTED),
        ("openFPGALoader", "Wait for CDONE:\nFail", 0, True, NOT_STARTED),
        ("openFPGALoader", "Failed to read flash\nWait for CDONE Done", 0, True, "to read flash"),
        ("iceprog", ICEPROG_WROTE + "VERIFY OK\ncdone: low\nBye.", 0, True, NOT_STARTED),
        ("iceprog", ICEPROG_WROTE + "Found difference", 3, True, "iceprog failed"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_each_failure_has_its_remedy(
    install, bitstream, capsys, monkeypatch, name, says, status, plugged_in, message
):
    install(name, says, status)
    plug_in(monkeypatch, *["ib1"] * plugged_in)
    assert main(["flash", str(bitstream)]) == 3
    assert message in capsys.readouterr().err


def test_the_boards_last_port_is_found_by_number(monkeypatch):
    ports = [ListPortInfo(f"/dev/ttyUSB{number}", True) for number in (10, 11, 9)]
    for port, board in zip(ports[::2], (ICEBREAKER, ULX3S), strict=True):
        port.vid, port.pid = board.usb
    monkeypatch.setattr(flash, "comports", lambda: ports)
    assert flash.board_ports() == ["/dev/ttyUSB9", "/dev/ttyUSB10"]


@pytest.mark.parametrize(
    ("serials", "options", "message"),
    [
        (["ib1", "ib2"], [], "2 boards are attached"),
        ([None, None], [], "Name one with --serial"),
        (["ib1", "ib2"], ["--serial", "ib3"], "has the number ib3. Attached: ib1, ib2"),
        (["ib1", "ib1"], ["--serial", "ib1"], "several boards have the number ib1"),
        (["ib1", None], ["--serial", ""], "--serial: it is empty"),
    ],
)
def test_no_board_is_written_unless_it_is_clear_which(
    install, bitstream, tmp_path, capsys, monkeypatch, serials, options, message
):
    install("openFPGALoader")
    plug_in(monkeypatch, *serials)
    assert main(["flash", str(bitstream), *options]) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "called").exists()


@pytest.mark.parametrize(
    ("name", "called"),
    [("openFPGALoader", " --ftdi-serial ib2 "), ("iceprog", " -d s:0x0403:0x6010:ib2 ")],
)
def test_serial_picks_one_of_several(install, bitstream, tmp_path, monkeypatch, name, called):
    install(name, GOOD_RUNS[name])
    plug_in(monkeypatch, "ib1", "ib2")
    assert main(["flash", str(bitstream), "--serial", "ib2"]) == 0
    assert called in (tmp_path / "called").read_text()


def test_the_file_says_which_kind_of_board_it_is_for(install, tmp_path, monkeypatch, capsys):
    install("openFPGALoader")
    install("iceprog")
    plug_in(monkeypatch, "K1", board=ULX3S)
    (file := tmp_path / "ghostrail.bin").write_bytes(with_checksum(ECP5))
    assert main(["flash", str(file)]) == 0
    called = "openFPGALoader --board ulx3s --write-flash --verify ghostrail.bit\n"
    assert (tmp_path / "called").read_text() == called
    assert main(["flash", str(file), "--programmer", "iceprog"]) == 2
    assert "iceprog cannot write" in capsys.readouterr().err


def routed(good):
    """Its records hold the bitstream's own last command."""
    return with_route(good, 1 << 17, b"\x01\x06 a route" * 9)


def test_a_route_is_flashed_with_its_bitstream(install, bitstream, tmp_path):
    install("iceprog")
    (tmp_path / "both.bin").write_bytes(both := routed(bitstream.read_bytes()))
    assert main(["flash", str(tmp_path / "both.bin")]) == 0
    assert (tmp_path / "flash").read_bytes() == both


def for_another_die(good):
    body = good[:-5].replace(b"\x62\x02\xb3", b"\x62\x01\x4b", 1)
    crc = crc_hqx(body.partition(b"\x01\x05")[2], 0xFFFF)
    return body + crc.to_bytes(2, "big") + good[-3:]


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda good: None, "No such file"),
        (lambda good: b"", "not an iCE40 bitstream"),
        (lambda good: b"module top; endmodule", "not an iCE40 bitstream"),
        (lambda good: good[:50_000], "cut short or damaged"),
        (lambda good: good[:9000] + bytes([good[9000] ^ 1]) + good[9001:], "cut short or damaged"),
        (for_another_die, "not for the iCEBreaker's iCE40UP5K"),
        (lambda good: with_checksum(ECP5)[:-1], "cut short or damaged"),
        (lambda good: with_checksum(ECP5.replace(b"\x41\x11\x10", b"\x41\x11\x30")), "ECP5-25F"),
        (lambda good: routed(good)[:-1], "the route in it is cut short or damaged"),
        (lambda good: routed(good)[: len(good) + 20], "the route in it is cut short or damaged"),
        (lambda good: routed(good)[:-1] + b"?", "the route in it is cut short or damaged"),
        (lambda good: routed(good[:50_000]), "the bitstream is cut short or damaged"),
    ],
)
def test_a_bad_file_never_reaches_the_programmer(
    install, bitstream, tmp_path, capsys, spoil, message
):
    install("iceprog")
    if (content := spoil(bitstream.read_bytes())) is not None:
        (tmp_path / "bad.bin").write_bytes(content)
    assert main(["flash", str(tmp_path / "bad.bin")]) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "called").exists()


def test_the_real_openfpgaloader_documents_our_arguments():
    try:
        _, program = flash.find_programmer(["openFPGALoader"])
        text = "".join(
            subprocess.check_output([program, option], text=True)
            for option in ("--help", "--list-boards")
        )
    except (ToolError, subprocess.CalledProcessError):
        pytest.skip("openFPGALoader, or its libftdi, is not installed")
    for board in (ICEBREAKER, ULX3S):
        assert {*board.programmers["openFPGALoader"], "--ftdi-serial"} <= set(text.split())
