"""Holding a vehicle that rolls back, and letting it go once its motor works again."""

from amaranth import Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ....line.track import steepest_climb_mps2
from ...lib.arithmetic import clamped
from ...lib.strobes import every
from ..scale import MOST_BEHIND, Scale
from ..timing import beats

#: The wheel's steps backward that call for the brake, and forward that show traction.
ROLLED_STEPS, TRACTION_STEPS = 3, 2
#: However slow its drive, a vehicle may sag back by no more than this in starting.
_MOST_SAG_M = 0.05
#: A trial's length is counted in these parts of the time that the brake takes to come off.
_PARTS = 16
#: The rest after a trial that lost ground doubles for every four steps lost, up to this many.
_MOST_LOST = 63
#: This far back, in steps, each step that is lost counts as four.
_FAR_BEHIND = 72


def _sag_steps(scale: Scale) -> int:
    """Returns how far a healthy drive with one force rolls back as it starts on the steepest climb.

    Its force ramps from holding the slope by the brake to holding it by the motor. With a pull p
    and a jerk j, the vehicle has lost (1 + 2√2/3)·p³/j² when it turns round.
    """
    line = scale.plan.line
    pull = steepest_climb_mps2(line)
    sag_m = (1 + 2 * 2**0.5 / 3) * pull**3 / line.vehicle.jerk_mps3**2
    return round(4 * min(sag_m, _MOST_SAG_M) / scale.plan.marks.pulse_m)


class HillStart(wiring.Component):
    """Brakes a vehicle that is ``cleared`` to go and has ``rolled`` back, and then tries its motor.

    It must not lose ground at each try. So it gives ``full_power`` for a moment too short for the
    brake to let go, in which a live motor shows as steps forward. A trial that moves nothing makes
    the next longer, and one that loses ground makes it shorter. If the motor is ``cut`` meanwhile
    it brakes, since coasting would lose ground.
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
    rolled: Signal

    def __init__(self, scale: Scale) -> None:
        self._scale = scale
        super().__init__(
            dict.fromkeys(("beat", "cleared", "cut", "pulse", "forward", "backward"), In(1))
            | {"behind": In(range(MOST_BEHIND + 1))}
            | dict.fromkeys(("brake", "full_power", "rolled"), Out(1))
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        scale, driving = self._scale, self._scale.plan.driving
        rest, rolled_steps = beats(driving.starting_s + 1), ROLLED_STEPS + _sag_steps(scale)
        part = every(m, scale.timing.clocks(max(driving.release_s, 0.3) / _PARTS))
        most_parts = 4 * _PARTS - 1

        waited = Signal(range(max(rest, most_parts) + 1))
        # The steps in a row in one direction, since the state began.
        back = Signal(range(rolled_steps + 1))
        forth = Signal(range(TRACTION_STEPS + 1))
        with m.If(self.backward):
            m.d.sync += [back.eq(back + (back != rolled_steps)), forth.eq(0)]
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

        rested_enough = ((rests + 1) >> (lost >> 2)) != 0

        def enter(state: str) -> None:
            m.next = state
            m.d.sync += waited.eq(0)

        with m.If(self.beat):
            m.d.sync += waited.eq(waited + 1)
        with m.FSM():
            with m.State("running"):
                with m.If(~self.cleared):
                    m.d.sync += back.eq(0)
                with m.Elif(back == rolled_steps):
                    m.d.sync += [self.rolled.eq(1), parts.eq(_PARTS // 2)]
                    m.d.sync += [lost.eq(0), rests.eq(0), tried.eq(0)]
                    enter("resting")
            with m.State("resting"):
                m.d.comb += self.brake.eq(1)
                with m.If(waited == rest):
                    m.d.sync += waited.eq(rest)
                    with m.If(forth == TRACTION_STEPS):
                        enter("climbing")
                    with m.Elif((back != 0) & ~rested_enough):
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
