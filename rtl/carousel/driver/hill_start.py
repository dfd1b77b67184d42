"""Holding a vehicle that rolls back, and letting it go once its motor works again."""

from amaranth import Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ..scale import Scale
from ..timing import beats

#: The pause after a trial that lost ground doubles up to 2 to this power, in beats: an hour.
_PAUSE_BITS = 16


class HillStart(wiring.Component):
    """Brakes a vehicle that is ``cleared`` to go and has rolled back, and then tries its motor.

    A trial is ``full_power`` for too short a time for the brake to let go, in which only a live
    motor moves the vehicle. One that moves nothing makes the next a beat longer. One that loses
    ground makes it shorter, and doubles the pause before it.
    """

    beat: Signal
    cleared: Signal
    rollback_cm: Signal
    brake: Signal
    full_power: Signal

    def __init__(self, scale: Scale) -> None:
        self._scale = scale
        super().__init__(
            {"beat": In(1), "cleared": In(1), "rollback_cm": In(8)}
            | {"brake": Out(1), "full_power": Out(1)}
        )

    def elaborate(self, platform: object) -> Module:
        m, driving = Module(), self._scale.plan.driving
        rest = beats(driving.starting_s + 1)
        left, pause = Signal(_PAUSE_BITS), Signal(_PAUSE_BITS)
        trial, before_cm = Signal(range(rest + 1)), Signal.like(self.rollback_cm)
        lost, gained = self.rollback_cm > before_cm, self.rollback_cm < before_cm

        def enter(state: str, length: Value | int) -> None:
            m.next = state
            m.d.sync += left.eq(length)

        with m.If(self.beat & (left != 0)):
            m.d.sync += left.eq(left - 1)
        with m.FSM():
            with m.State("running"):
                m.d.sync += [trial.eq(beats(driving.release_s / 2)), pause.eq(rest)]
                m.d.sync += before_cm.eq(0)
                # A healthy drive may sag, but only as it starts. Later a wheel pulse is too much.
                with m.If(~self.cleared):
                    m.d.sync += left.eq(rest)
                with m.Elif(self.rollback_cm >= Mux(left == 0, 2, self._scale.rolled_cm)):
                    enter("resting", 0)
            with m.State("resting"):
                m.d.comb += self.brake.eq(1)
                with m.If((left == 0) & self.cleared):
                    m.d.sync += before_cm.eq(self.rollback_cm)
                    with m.If(lost):
                        m.d.sync += [trial.eq(trial - (trial >> 2)), pause.eq(pause << 1 | 1)]
                        enter("resting", pause)
                    with m.Elif(gained):
                        m.next = "climbing"
                    with m.Else():
                        m.d.sync += trial.eq(trial + (trial != rest))
                        enter("trying", trial)
            with m.State("trying"):
                m.d.comb += self.full_power.eq(1)
                with m.If((left == 0) | lost | ~self.cleared):
                    enter("resting", rest)
            with m.State("climbing"):
                # It makes up the lost ground before it risks a gentle start again.
                m.d.comb += self.full_power.eq(1)
                m.d.sync += before_cm.eq(Mux(gained, self.rollback_cm, before_cm))
                with m.If(self.rollback_cm == 0):
                    enter("running", rest)
                with m.Elif(lost | ~self.cleared):
                    enter("resting", rest)
        return m
