"""The controller with its transceiver in logic, and all the rest as a sequencer's program."""

from dataclasses import replace

from amaranth import Cat, Module, Mux, ResetInserter, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...line.plan import Plan
from ...rtl.carousel.timing import Timing, wheel_hz
from ...rtl.carousel.transceiver import Transceiver
from ...rtl.lib.strobes import every, since, synchronised
from ...rtl.lib.tables import Provider
from ..controller import ORDERS, Controller, ControllerPorts, Installation
from ..route.ports import OpenRoute
from .compiler import compile_component
from .instructions import Program
from .machine import Sequencer
from .schedule import TooLargeError

#: The fewest steps in a second. A vehicle that is faster than 125 km/h needs more for its wheel.
LEAST_STEP_HZ = 3840
#: A step leaves at least one in so many of its clocks unused, in which late steps are made up.
_SPARE_SHARE = 16
#: The transceiver's outputs that the program reads.
_HEARD = ("tick", "quiet", "tick_pending", "locked")
#: The sensors whose pulses may be shorter than a step.
_PULSED = ("mark", "wheel", "wheel_b")


def _stepped(installation: Installation) -> list[str]:
    """Returns the controller's inputs that the program reads."""
    return ["slot", "place", *(name for name in installation.inputs if name != "carrier")]


class _Socket(Transceiver):
    """Has a transceiver's ports, and no logic."""

    def elaborate(self, platform: object) -> Module:
        return Module()


class Unlinked(wiring.Component):
    """A ``Controller`` whose transceiver is outside, with its ports in two words.

    Of the ``outputs``, 0 is braked and silent.
    """

    inputs: Signal
    outputs: Signal

    def __init__(self, installation: Installation, step_hz: int, route: Provider) -> None:
        plan = installation.plan
        timing = replace(Timing.slowest(plan), clock_hz=step_hz)
        timing = replace(
            timing, frame_cycles=round(timing.carrier_hz * plan.line.service.tick_s / 2)
        )
        link = _Socket(timing, guarded=plan.driving.guarded)
        self._inner = inner = Controller(installation, timing, transceiver=link, route=route)
        heard = (getattr(link, name) for name in _HEARD)
        self._taken = Cat(*heard, *(getattr(inner, name) for name in _stepped(installation)))
        told = ~link.silent, link.asleep, link.adopt, link.adopted
        self._given = Cat(*told, *(getattr(inner, name) for name in (*ORDERS, "cause")))
        super().__init__({"inputs": In(len(self._taken)), "outputs": Out(len(self._given))})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.controller = self._inner
        m.d.comb += [self._taken.eq(self.inputs), self.outputs.eq(self._given)]
        return m


def step_rate_hz(plan: Plan) -> int:
    """Returns a rate that follows the wheel. As in a simulation, it is a multiple of 240 Hz."""
    return max(LEAST_STEP_HZ, 240 * -int(-wheel_hz(plan) // 240))


def compile_controller(installation: Installation, clock_hz: int, step_hz: int) -> Program:
    """Raises ``TooLargeError`` if a sequencer cannot drive this line."""
    route = OpenRoute()
    program = compile_component(Unlinked(installation, step_hz, route), route.ports)
    clocks = clock_hz // step_hz * (_SPARE_SHARE - 1) // _SPARE_SHARE
    if program.clocks > clocks:
        raise TooLargeError(
            f"a step takes {program.clocks:,} clocks, and at {step_hz:,} steps a second there is "
            f"room for {clocks:,}"
        )
    return program


def stretched(m: Module, level: Value, step: Value) -> Value:
    """Returns ``level`` for each ``step``. A pulse that lies between two steps lasts for one."""
    given, changed = Signal(), Signal()
    m.d.sync += changed.eq((changed | (level != given)) & ~step)
    due = Mux(changed, ~given, level)
    with m.If(step):
        m.d.sync += given.eq(due)
    return due


class SequencedController(ControllerPorts):
    """A ``Controller`` whose transceiver keeps the carrier's pace, while the rest goes by steps.

    It is in reset unless its ``sequencer`` is `running`, and braked while that is `late`.
    """

    def __init__(
        self, installation: Installation, timing: Timing, program: Program, step_hz: int
    ) -> None:
        self._inputs, self._step_clocks = _stepped(installation), round(timing.clock_hz / step_hz)
        self._link = Transceiver(timing, guarded=installation.plan.driving.guarded)
        self.sequencer = Sequencer(program, timing.clock_hz)
        super().__init__(installation.plan)

    def elaborate(self, platform: object) -> Module:
        m, link = Module(), self._link
        m.submodules.sequencer = sequencer = self.sequencer
        m.submodules.transceiver = ResetInserter(~sequencer.running)(link)
        step = sequencer.step
        m.d.sync += step.eq(every(m, self._step_clocks))
        # A tick lasts one clock, and is kept for the next step.
        ticked = since(m, link.tick, step | ~sequencer.running)
        heard = Cat(ticked, *(getattr(link, name) for name in _HEARD[1:]))
        inputs = [
            stretched(m, getattr(self, name), step) if name in _PULSED else getattr(self, name)
            for name in self._inputs
        ]
        answers, stabled = Signal(), Signal()
        # Once dispatched it must wake and answer sooner than a step. So the transceiver does both
        # by itself, for the few steps in which it adopts the parity. No tick can come of that.
        released = stabled & synchronised(m, self.in_depot) & synchronised(m, self.dispatch)
        waking = released | since(m, released, ~link.adopt)
        told = answers, stabled, link.adopt, link.adopted
        m.d.comb += [
            sequencer.inputs.eq(Cat(heard, *inputs)),
            Cat(*told, *(getattr(self, name) for name in (*ORDERS, "cause"))).eq(sequencer.outputs),
            link.carrier.eq(self.carrier),
            link.slot.eq(self.slot),
            link.silent.eq(~answers & ~waking),
            link.asleep.eq(stabled & ~released),
            self.reply.eq(link.reply),
            self.ghost_parity.eq(link.parity),
        ]
        # The reply may go on: the queue is shorter than a frame, and a tick needs two frames.
        with m.If(sequencer.late):
            m.d.comb += Cat(self.motor, self.brake_release, self.permit).eq(0)
        return m
