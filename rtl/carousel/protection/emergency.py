"""When the emergency brake is released again, and when it is not."""

from amaranth import Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...lib.strobes import lasted, rose, since
from ..timing import beats

#: A wheel that spins reads too fast until the motor has been cut and the tachometer has followed.
#: That takes less than this, on top of the drive's own response.
_SPIN_S = 0.75


class EmergencyStop(wiring.Component):
    """Keeps the emergency brake ``applied`` from when the vehicle is ``beyond`` its curve.

    If the service brake is no longer ``braking`` soon afterwards, the wheel was spinning, and the
    emergency brake is released too. So it is for a vehicle ``in_doubt``, whose curve has jumped.
    Otherwise it stays on until the vehicle has ``stopped``, as it does when it ``rolls_away``.

    A drive that obeys never needs such a stop. One may still be a passing error of the wheel. A
    second, before a whole run between two stations without one, says that the drive ``disobeys``.
    """

    beat: Signal
    beyond: Signal
    braking: Signal
    rolls_away: Signal
    moving: Signal
    stopped: Signal
    in_doubt: Signal
    doors_open: Signal
    applied: Signal
    disobeys: Signal

    def __init__(self, *, response_s: float) -> None:
        self._beats = beats(response_s + _SPIN_S)
        inputs = ("beat", "beyond", "braking", "rolls_away", "moving", "stopped", "in_doubt")
        super().__init__(
            dict.fromkeys((*inputs, "doors_open"), In(1)) | {"applied": Out(1), "disobeys": Out(1)}
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        intervening = since(m, self.beyond, ~self.braking)
        blamed = lasted(m, intervening & self.moving & ~self.in_doubt, self._beats, self.beat)
        stopping = since(m, blamed | self.rolls_away, self.stopped)
        m.d.comb += self.applied.eq(self.beyond | intervening | stopping)

        this_run, last_run = Signal(), Signal()
        counts, arrives = rose(m, blamed), rose(m, self.doors_open)
        with m.If(counts):
            m.d.sync += this_run.eq(1)
        with m.Elif(arrives):
            m.d.sync += [this_run.eq(0), last_run.eq(this_run)]
        m.d.comb += self.disobeys.eq(counts & (this_run | last_run))
        return m
