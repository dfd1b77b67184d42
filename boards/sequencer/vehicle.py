"""The vehicle with its transceiver in logic, and all the rest as a sequencer's program."""

from dataclasses import replace

from amaranth import Cat, Module, ResetInserter, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...line.plan import Plan
from ...rtl.carousel.ports import VehiclePorts
from ...rtl.carousel.timing import Timing, wheel_hz
from ...rtl.carousel.transceiver import Transceiver
from ...rtl.carousel.vehicle import Vehicle
from ...rtl.lib.strobes import since, synchronised
from .compiler import TooLargeError, compile_component
from .instructions import Program
from .machine import Sequencer

#: The clock of the logic that the program stands for.
STEP_HZ = 3840
#: The transceiver's ports that the program reads, and the vehicle's that it drives.
_HEARD = ("tick", "quiet", "tick_pending", "locked")
_ORDERS = ("motor", "brake_release", "doors_open", "to_depot", "cause")


def _inputs(vehicle: VehiclePorts) -> list[Signal]:
    members = vehicle.signature.members
    return [getattr(vehicle, name) for name in members if members[name].flow is In]


class _Socket(Transceiver):
    """Has a transceiver's ports, and no logic."""

    def elaborate(self, platform: object) -> Module:
        return Module()


class Unlinked(wiring.Component):
    """A ``Vehicle`` whose transceiver is outside, with its ports in two words.

    Of the ``outputs``, 0 is braked and silent.
    """

    inputs: Signal
    outputs: Signal

    def __init__(self, plan: Plan, step_hz: int) -> None:
        timing = replace(Timing.slowest(plan), clock_hz=step_hz)
        timing = replace(
            timing, frame_cycles=round(timing.carrier_hz * plan.line.service.tick_s / 2)
        )
        self._link = link = _Socket(timing, guarded=plan.driving.guarded)
        self._vehicle = vehicle = Vehicle(plan, timing, transceiver=link)
        self._taken = Cat(*(getattr(link, name) for name in _HEARD), *_inputs(vehicle))
        told = ~link.silent, link.asleep, link.adopt, link.adopted
        self._given = Cat(*told, *(getattr(vehicle, name) for name in _ORDERS))
        super().__init__({"inputs": In(len(self._taken)), "outputs": Out(len(self._given))})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.vehicle = self._vehicle
        m.d.comb += [self._taken.eq(self.inputs), self.outputs.eq(self._given)]
        return m


def compile_vehicle(plan: Plan, clock_hz: int, step_hz: int = STEP_HZ) -> Program:
    """Raises ``TooLargeError`` if a sequencer cannot drive this line."""
    if wheel_hz(plan) > step_hz:
        top_kmh = plan.line.vehicle.max_speed_kmh * step_hz / wheel_hz(plan)
        raise TooLargeError(f"it can follow the wheel only up to {int(top_kmh)} km/h")
    return compile_component(Unlinked(plan, step_hz), round(clock_hz / step_hz))


class SequencedVehicle(VehiclePorts):
    """A ``Vehicle`` whose transceiver keeps the carrier's pace, while the rest goes by steps.

    It is in reset unless its ``sequencer`` is `running`. Of the outputs that are no order, it has
    `cause` and `ghost_parity`.
    """

    def __init__(self, plan: Plan, timing: Timing, program: Program) -> None:
        self._link = Transceiver(timing, guarded=plan.driving.guarded)
        self.sequencer = Sequencer(program, timing.clock_hz)
        super().__init__(plan)

    def elaborate(self, platform: object) -> Module:
        m, link = Module(), self._link
        m.submodules.sequencer = sequencer = self.sequencer
        m.submodules.transceiver = ResetInserter(~sequencer.running)(link)
        # A tick lasts one clock, and is kept for the next step.
        heard, ticked = (
            Signal(len(_HEARD)),
            since(m, link.tick, sequencer.step | ~sequencer.running),
        )
        with m.If(sequencer.step):
            m.d.sync += heard.eq(Cat(ticked, *(getattr(link, name) for name in _HEARD[1:])))
        answers, stabled = Signal(), Signal()
        # Once dispatched it must wake and answer sooner than a step. So the transceiver does both
        # by itself, for the few steps in which it adopts the parity. No tick can come of that.
        released = stabled & synchronised(m, self.in_depot) & synchronised(m, self.dispatch)
        waking = released | since(m, released, ~link.adopt)
        told = answers, stabled, link.adopt, link.adopted
        m.d.comb += [
            sequencer.inputs.eq(Cat(heard, *_inputs(self))),
            Cat(*told, *(getattr(self, name) for name in _ORDERS)).eq(sequencer.outputs),
            link.carrier.eq(self.carrier),
            link.slot.eq(self.slot),
            link.silent.eq(~answers & ~waking),
            link.asleep.eq(stabled & ~released),
            self.reply.eq(link.reply),
            self.ghost_parity.eq(link.parity),
        ]
        return m
