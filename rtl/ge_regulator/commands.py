"""The running-command relays and the emergency circuit (figure 1)."""

from enum import IntEnum

from amaranth import Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from .tachometers import time_base


class Tone(IntEnum):
    """Bits of ``tones``, in order of priority. Further speeds follow, from slow to fast."""

    ZERO = 0
    ZERO_POSITIONED = 1
    POSITIONED = 2
    APPROACH = 3
    CLEAR = 4


class CommandLadder(wiring.Component):
    """Obeys the most restrictive tone that is heard (figure 1, contacts 15a to 19b).

    ``proceed`` is relay RSR, ``programme`` PPR and ``positioned`` PSR. ``speed`` numbers the
    slowest speed tone heard (ASR, CSR), and keeps its value while there is none. With no tone at
    all ``proceed`` falls at once, and ``present`` (RCPR) and ``programme`` after ``RELEASE_S``.
    """

    RELEASE_S = 0.3

    tones: Signal
    present: Signal
    proceed: Signal
    programme: Signal
    positioned: Signal
    speed: Signal

    def __init__(self, *, clock_hz: int, speeds: int = 2) -> None:
        self._clock_hz = clock_hz
        super().__init__(
            {
                "tones": In(Tone.APPROACH + speeds),
                "present": Out(1),
                "proceed": Out(1),
                "programme": Out(1),
                "positioned": Out(1),
                "speed": Out(range(speeds)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        tick, tick_hz = time_base(m, self._clock_hz)
        release = round(self.RELEASE_S * tick_hz)
        hold = Signal(range(release + 1))
        zero, zero_positioned, positioned = (self.tones[i] for i in range(Tone.APPROACH))
        proceed = self.tones.any() & ~zero & ~zero_positioned

        m.d.comb += self.present.eq(hold != 0)
        m.d.sync += [self.proceed.eq(proceed), self.positioned.eq(proceed & positioned)]
        with m.If(self.tones.any()):
            m.d.sync += [
                hold.eq(release),
                self.programme.eq(~zero & (zero_positioned | positioned)),
            ]
        with m.Elif(~self.present):
            m.d.sync += self.programme.eq(0)
        with m.Elif(tick):
            m.d.sync += hold.eq(hold - 1)
        for bit in reversed(range(Tone.APPROACH, len(self.tones))):
            with m.If(self.tones[bit]):
                m.d.sync += self.speed.eq(bit - Tone.APPROACH)
        return m


class EmergencyChain(wiring.Component):
    """Contacts in series with a relay that holds itself in (figure 1, AER).

    ``running`` falls a clock after any of ``contacts`` opens, and after a reset. It stays low until
    ``start`` (ARPB) is pressed with all of them closed.
    """

    contacts: Signal
    start: Signal
    running: Signal

    def __init__(self, *, contacts: int) -> None:
        super().__init__({"contacts": In(contacts), "start": In(1), "running": Out(1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.d.sync += self.running.eq(self.contacts.all() & (self.running | self.start))
        return m
