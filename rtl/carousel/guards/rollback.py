"""Holding a vehicle that cannot go forward, and letting it go once it can."""

from amaranth import Module, Mux, Shape, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ....line.track import ROLLING_MPS2
from ...lib.arithmetic import clamped
from ...lib.strobes import every
from ..scale import Scale
from ..timing import beats
from .sensors import MOST_BEHIND

#: The wheel's steps backward that call for the brake, and forward that show traction.
ROLLED_STEPS, TRACTION_STEPS = 3, 2
#: A trial's length is counted in these parts of the time that the brake takes to come off.
_PARTS = 16
#: The rest after a trial that lost ground doubles for every four steps lost, up to this many.
_MOST_LOST = 63
#: This far back, in steps, each step that is lost counts as four.
_FAR_BEHIND = 72


class StartSupervisor(wiring.Component):
    """Brakes a vehicle that is ``cleared`` to go and does not move, or that rolls back.

    One that does not move is ``stuck`` until the wheel turns, and tries again after a rest. One
    that has ``rolled`` back must not lose ground at each try. So it gives ``full_power`` for a
    moment too short for the brake to let go, in which a live motor shows as steps forward. A
    trial that moves nothing makes the next longer, and one that loses ground makes it shorter.
    If the motor is ``cut`` meanwhile it brakes, since coasting would lose ground.
    """

    beat: Signal
    cleared: Signal
    cut: Signal
    pulse: Signal
    forward: Signal
    backward: Signal
    behind: Signal
    brake: Signal
    full_power: Signal
    stuck: Signal
    rolled: Signal

    def __init__(self, scale: Scale) -> None:
        self._scale = scale
        super().__init__(
            dict.fromkeys(("beat", "cleared", "cut", "pulse", "forward", "backward"), In(1))
            | {"behind": In(range(MOST_BEHIND + 1))}
            | dict.fromkeys(("brake", "full_power", "stuck", "rolled"), Out(1))
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        scale, driving = self._scale, self._scale.plan.driving
        vehicle = driving.line.vehicle
        # From the order to the first wheel pulse: dead time, release, and a ramp from nothing.
        first_pulse_s = (6 * scale.plan.marks.pulse_m / driving.jerk_mps3) ** (1 / 3)
        start_s = vehicle.response_s + driving.release_s + first_pulse_s
        start, rest = beats(start_s + 0.9), beats(start_s + 1)
        part = every(m, scale.timing.clocks(max(driving.release_s, 0.3) / _PARTS))
        most_parts = 4 * _PARTS - 1

        waited = Signal(range(max(start, rest, most_parts) + 1))
        # The steps in a row in one direction, since the state began.
        back = Signal(range(ROLLED_STEPS + 1))
        forth = Signal(range(TRACTION_STEPS + 1))
        with m.If(self.backward):
            m.d.sync += [back.eq(back + (back != ROLLED_STEPS)), forth.eq(0)]
        with m.Elif(self.forward):
            m.d.sync += [back.eq(back - (back != 0)), forth.eq(forth + (forth != TRACTION_STEPS))]
        parts = Signal(range(most_parts + 1))
        lost = Signal(range(_MOST_LOST + 1))
        rests = Signal(_MOST_LOST // 4 + 1)
        tried = Signal()
        with m.If(self.backward & tried):
            m.d.sync += lost.eq(clamped(lost + Mux(self.behind < _FAR_BEHIND, 1, 4), _MOST_LOST))
        with m.Elif(self.forward & (lost != 0)):
            m.d.sync += lost.eq(lost - 1)
        m.d.sync += self.stuck.eq(self.stuck & ~self.pulse)

        def enter(state: str) -> None:
            m.next = state
            m.d.sync += waited.eq(0)

        with m.If(self.beat):
            m.d.sync += waited.eq(waited + 1)
        with m.FSM():
            with m.State("running"):
                with m.If(~self.cleared):
                    m.d.sync += [waited.eq(0), back.eq(0)]
                with m.Elif(back == ROLLED_STEPS):
                    m.d.sync += [self.rolled.eq(1), parts.eq(_PARTS // 2)]
                    m.d.sync += [lost.eq(0), rests.eq(0), tried.eq(0)]
                    enter("resting")
                with m.Elif(self.pulse):
                    m.d.sync += waited.eq(0)
                with m.Elif(waited == start):
                    m.d.sync += self.stuck.eq(1)
                    enter("resting")
            with m.State("resting"):
                m.d.comb += self.brake.eq(1)
                with m.If(waited == rest):
                    m.d.sync += waited.eq(rest)
                    with m.If(~self.rolled):
                        m.d.sync += back.eq(0)
                        enter("running")
                    with m.Elif(forth == TRACTION_STEPS):
                        enter("climbing")
                    with m.Elif((back != 0) & ((rests + 1) >> lost[2:] == 0)):
                        m.d.sync += [rests.eq(rests + 1), waited.eq(0)]
                    with m.Elif(self.cleared):
                        longer = Mux(parts[1:].all(), 0, Mux(lost == 0, 2, 1))
                        change = Mux((back == 0) | (lost == 0), longer, -(parts > 1))
                        m.d.sync += [parts.eq(parts + change), rests.eq(0), back.eq(0)]
                        enter("trying")
            with m.State("trying"):
                m.d.comb += self.full_power.eq(1)
                m.d.sync += [waited.eq(waited + part), tried.eq(1)]
                with m.If((waited == parts) | self.cut):
                    enter("resting")
            with m.State("climbing"):
                # It makes up the lost ground before it risks a gentle start again.
                m.d.comb += self.full_power.eq(1)
                with m.If(self.pulse):
                    m.d.sync += self.rolled.eq(0)
                    enter("running")
                with m.Elif(self.backward | self.cut):
                    enter("resting")
        return m


class ReversalCheck(wiring.Component):
    """With one wheel channel, says that a vehicle on a climb may have ``turned`` round.

    Either its speed died with the brake off, and came back or brought a mark; or it is still slow,
    and meets a mark that is ``early``, as those behind a start are.
    """

    counts: Signal
    bias: Signal
    cleared: Signal
    counted: Signal
    early: Signal
    turned: Signal

    #: A vehicle that rolls back from a mark has met an early one before it is this fast.
    SLOW_MPS = 1.5

    def __init__(self, scale: Scale, *, bias: Shape) -> None:
        self._scale = scale
        super().__init__(
            {"counts": In(scale.counts), "bias": In(bias)}
            | dict.fromkeys(("cleared", "counted", "early"), In(1))
            | {"turned": Out(1)}
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        scale = self._scale
        slow = self.counts < int(scale.speeds(self.SLOW_MPS))
        # Gravity must beat the resistance, which is in the bias as well.
        climbs = self.bias > int(scale.efforts(2 * ROLLING_MPS2))
        # In turning round it passes one edge twice. On a steep climb it may reach the next too.
        dying = self.counts <= 1 + (self.bias > int(scale.efforts(0.5)))
        moving = self.counts > 3
        moved = Signal()
        died = Signal()
        m.d.sync += [
            moved.eq((moved | moving) & self.cleared),
            died.eq((died | (moved & dying)) & self.cleared),
        ]
        m.d.comb += self.turned.eq(
            climbs & ((died & (moving | self.counted)) | (self.early & slow))
        )
        return m
