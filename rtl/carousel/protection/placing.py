"""Knowing when the vehicle has lost its place, and giving it one again."""

from amaranth import Module, Shape, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...lib.orders import Cause
from ...lib.strobes import preset

#: The inputs that take the vehicle's place away, with their causes. The last one wins.
FAILURES = {
    "drive_disobeys": Cause.WEAK_BRAKE,
    "clock_wrong": Cause.OUT_OF_STEP,
    "doors_opened": Cause.DOORS,
    "rolled_away": Cause.ROLLED_BACK,
    "marks_disagree": Cause.MARKS_DISAGREE,
    "wheel_silent": Cause.WHEEL_SILENT,
}


class Placer(wiring.Component):
    """Keeps the vehicle braked and silent unless it is ``placed``.

    At power-up it takes its slot's start for granted, if that is ``credible``. After any later
    reset, or once it is lost, it waits for ``place``. It then runs its ghost forward at one
    ``step`` a clock: first to the vehicle's mark, with the vehicle's counters made to ``follow``,
    and then to the line's time. A mark that does not exist is refused, and so is a time at which
    the vehicle would be far too ``late``. A vehicle that has been ``stabled`` is placed as soon as
    that ends, whatever it was before.

    It also latches each failure after which a person must look at the vehicle, as its ``cause``.
    """

    ready: Signal
    credible: Signal
    tick: Signal
    marks_disagree: Signal
    wheel_silent: Signal
    doors_opened: Signal
    drive_disobeys: Signal
    rolled_away: Signal
    clock_wrong: Signal
    mark_exists: Signal
    place: Signal
    at_mark: Signal
    at_time: Signal
    late: Signal
    stabled: Signal
    placed: Signal
    follow: Signal
    step: Signal
    cause: Signal

    def __init__(self) -> None:
        inputs = ["ready", "credible", "tick", *FAILURES]
        inputs += ["place", "mark_exists", "at_mark", "at_time", "late", "stabled"]
        super().__init__(
            dict.fromkeys(inputs, In(1))
            | dict.fromkeys(("placed", "follow", "step"), Out(1))
            | {"cause": preset(Shape.cast(Cause), Cause.UNPLACED)}
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        # The one register that a reset leaves alone: it tells a restart from a power-up.
        has_run = Signal(reset_less=True)
        m.d.sync += has_run.eq(has_run | self.tick)

        with m.FSM() as fsm:
            with m.State("starting"), m.If(self.ready):
                m.next = "lost"
                with m.If(self.credible & ~has_run):
                    m.next = "placed"
            with m.State("placed"):
                for name, cause in FAILURES.items():
                    with m.If(getattr(self, name)):
                        m.d.sync += self.cause.eq(cause)
                        m.next = "lost"
            with m.State("lost"):
                with m.If(self.stabled):
                    m.next = "placed"
                with m.Elif(self.place):
                    m.d.sync += self.cause.eq(Cause.UNPLACED)
                    m.next = "seeking mark"
            with m.State("seeking mark"):
                m.d.comb += [self.follow.eq(1), self.step.eq(~self.at_mark & self.mark_exists)]
                with m.If(self.at_mark | self.stabled):
                    m.next = "seeking time"
                with m.Elif(~self.mark_exists):
                    m.next = "lost"
            with m.State("seeking time"):
                m.d.comb += self.step.eq(~self.at_time)
                with m.If(self.at_time):
                    m.next = "placed"
                with m.Elif(self.late | self.stabled):
                    m.next = "lost"
        m.d.comb += self.placed.eq(fsm.ongoing("placed") & ~self.stabled)
        return m
