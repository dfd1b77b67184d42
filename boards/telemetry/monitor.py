"""Following a board's telemetry on a serial port."""

import errno
import time
from collections.abc import Callable, Generator, Sequence
from contextlib import suppress

from serial import Serial

from ...line.errors import InputError, ToolError
from ..flash import board_ports
from .frames import BAUD, FrameReader
from .layout import SAMPLE_HZ, LineState, Telemetry

_POLL_S = 0.1
#: One frame in 65,536 that are garbled passes its CRC, so a single strange one proves nothing.
_STRANGE_FRAMES = 3


class TelemetryReceiver:
    """Reads one port, and counts what it has seen. The board may have any of ``layouts``.

    It outlasts silence, noise and a pulled cable for ``wait_s``, and tells ``notify`` of the cable.
    """

    def __init__(
        self,
        port: str,
        layouts: Sequence[Telemetry],
        *,
        wait_s: float,
        notify: Callable[[str], object],
    ) -> None:
        self._port, self._layouts, self._wait_s, self._notify = port, layouts, wait_s, notify
        self._frames = FrameReader()
        self._serial: Serial | None = None
        self.good_frames = 0

    @property
    def skipped_bytes(self) -> int:
        return self._frames.skipped

    def readings(self, duration_s: float | None = None) -> Generator[LineState]:
        """Yields readings, until they amount to ``duration_s`` of the line's time."""
        try:
            self._open()
        except OSError as error:
            raise ToolError(self._refusal(error)) from None
        strange, heard_s = 0, time.monotonic()
        try:
            while time.monotonic() - heard_s <= self._wait_s:
                for payload in self._frames.feed(self._receive()):
                    readings = (layout.read(payload) for layout in self._layouts)
                    reading = next(filter(None, readings), None)
                    strange = 0 if reading else strange + 1
                    if strange == _STRANGE_FRAMES:
                        raise InputError(
                            f"{self._port}: the board does not run "
                            f"{self._layouts[0].design.line.source}. Give the line that it was "
                            "built from with --line, or build and flash it again"
                        )
                    if reading:
                        self.good_frames += 1
                        yield reading
                        heard_s = time.monotonic()
                        if duration_s and self.good_frames / SAMPLE_HZ >= duration_s:
                            return
            raise ToolError(self._silence())
        finally:
            self._close()

    def _open(self) -> None:
        self._serial = Serial(self._port, BAUD, timeout=_POLL_S, exclusive=True)
        self._notify(f"Listening on {self._port}")

    def _close(self) -> None:
        if self._serial:
            self._serial.close()
        self._serial = None

    def _receive(self) -> bytes:
        if not self._serial:
            time.sleep(_POLL_S)
            with suppress(OSError):
                self._open()
            return b""
        try:
            return self._serial.read(max(1, self._serial.in_waiting))
        except OSError:
            self._close()
            self._notify(f"{self._port} is unplugged. Waiting for it")
            return b""

    def _refusal(self, error: OSError) -> str:
        # On Windows pyserial sets no errno, but quotes the error. A port in use is denied there.
        number = error.errno
        for quoted, meant in (("PermissionError", errno.EBUSY), ("FileNotFound", errno.ENOENT)):
            number = meant if number is None and quoted in str(error) else number
        if number == errno.EACCES:
            return f"{self._port}: no permission. Join the group that owns it (Debian: dialout)"
        if number in (errno.EBUSY, errno.EWOULDBLOCK):
            return f"{self._port}: another program is using it. Close that one"
        cause = "no such port" if number == errno.ENOENT else "it is not a serial port"
        ports = board_ports()
        remedy = f"Try {ports[-1]}" if ports else "Plug the board in"
        return f"{self._port}: {cause}. {remedy}"

    def _silence(self) -> str:
        if not self._serial:
            return f"{self._port}: the board was unplugged, and did not come back"
        return (
            f"{self._port}: no telemetry for {self._wait_s:g} s. Only --top line sends it, "
            "and an iCEBreaker does so on the second of its two ports"
        )
