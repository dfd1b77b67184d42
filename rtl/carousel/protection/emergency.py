"""When the emergency brake is released again, and when it is not."""

import numpy as np
from amaranth import Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ....line.conditions import CONDITIONS
from ....line.track import steepest_climb_mps2
from ...lib.strobes import lasted, rose, since
from ..scale import MOST_BEHIND, Scale
from ..timing import beats

#: A wheel that spins reads too fast until the motor has been cut and the tachometer has followed.
#: That takes less than this, on top of the drive's own response.
_SPIN_S = 0.75
#: No driver can let a vehicle roll back further than this.
MOST_ROLLBACK_M = 1.0
#: For 16 cm a roll-back is left to the driver. A healthy start sags by a third of that at most.
_FREE_STEPS = 32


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


class RollAway(wiring.Component):
    """Keeps a vehicle within ``MOST_ROLLBACK_M`` of its furthest point, whatever its driver does.

    Once it is 16 cm ``behind``, each step ``backward`` calls for the emergency ``brake``, so a
    further try loses only what it can gather from rest. Where that could be too much, the vehicle
    has gone ``too_far``, which is latched. ``rolled`` lasts until the ground is made up.
    """

    backward: Signal
    behind: Signal
    brake: Signal
    too_far: Signal
    rolled: Signal

    def __init__(self, scale: Scale) -> None:
        self._scale = scale
        super().__init__(
            {"backward": In(1), "behind": In(range(MOST_BEHIND + 1))}
            | dict.fromkeys(("brake", "too_far", "rolled"), Out(1))
        )

    def _thresholds(self) -> tuple[int, int]:
        """Returns the steps behind at which the brake first acts, and the most allowed."""
        plan = self._scale.plan
        brake, pull = plan.driving.emergency, steepest_climb_mps2(plan.line)
        step_m = plan.marks.pulse_m / 4 * (1 + CONDITIONS["harsh"].wheel)
        # The run to rest, for each number of steps that it rolls freely before the brake is called
        # for. A standstill ends only with a whole pulse, so that can be four steps late.
        free_m = (np.arange(MOST_BEHIND) + 4) * step_m
        peak_mps = np.sqrt(2 * pull * free_m) + pull * brake.response_s
        run_m = peak_mps**2 / 2 * (1 / pull + 1 / (brake.rate_mps2 - pull)) if pull else free_m
        first = min(_FREE_STEPS, int(np.count_nonzero(run_m <= MOST_ROLLBACK_M)))
        return first, max(first, int((MOST_ROLLBACK_M - run_m[1]) / step_m))

    def elaborate(self, platform: object) -> Module:
        m, (first, last) = Module(), self._thresholds()
        m.d.comb += [
            self.too_far.eq(self.behind > last),
            self.brake.eq(self.backward & (self.behind >= first)),
            self.rolled.eq(since(m, self.behind[1:] >= self._scale.rolled_cm, self.behind == 0)),
        ]
        return m
