"""`--top vehicle`: a controller in real time, on the PMOD headers."""

from functools import partial

from amaranth import Const, Module, Mux, ResetInserter, Signal, Value

from ...line.plan import Plan
from ...rtl.carousel.ports import VehiclePorts
from ...rtl.carousel.start import Starter
from ...rtl.carousel.timing import Timing
from ...rtl.carousel.vehicle import Vehicle
from ...rtl.lib.orders import LOST, Cause
from ...rtl.lib.strobes import delayed, lasted, rose, since
from ...rtl.lib.tables import read
from ..logic import SplitLogic
from ..route.image import fits_block_ram, route_tables
from ..route.store import VehicleRoute
from ..route.waiting import WaitingController
from ..sequencer.instructions import Program
from ..sequencer.machine import Sequencer
from ..sequencer.vehicle import STEP_HZ, SequencedVehicle, compile_vehicle
from .icebreaker import (
    BUTTON,
    CONTACT_S,
    LEDS,
    PMOD_1A,
    PMOD_1B,
    WIRE_S,
    Pins,
    UnitTop,
    Wired,
    fitted,
    pmod,
    pressed,
    refuse_fleet,
)

#: The filter on the mark and wheel sensors: a seventh of their shortest pulse, at 250 km/h.
SENSOR_S = 20e-6
#: After the controller has waited for a row of its route, it hears no carrier for so many cycles.
_GAP_CYCLES = 4
_PINS = Pins(
    inputs={
        "carrier_n": pmod(PMOD_1A, 1),
        "mark": pmod(PMOD_1A, 2),
        "wheel_n": pmod(PMOD_1A, 3),
        "doors_closed_n": pmod(PMOD_1A, 4),
        "number_n": pmod(PMOD_1B, 1, 2, 3, 4, 7, 8, 9, 10),
        **BUTTON,
    },
    outputs={
        "reply_n": pmod(PMOD_1A, 7),
        "motor_n": pmod(PMOD_1A, 8),
        "brake_release_n": pmod(PMOD_1A, 9),
        "doors_open_n": pmod(PMOD_1A, 10),
        **LEDS,
    },
)
#: The options take their pins from the highest bits of the vehicle's number.
_QUADRATURE = Pins(
    inputs={"number_n": pmod(PMOD_1B, 1, 2, 3, 4, 7, 8, 9), "wheel_b_n": pmod(PMOD_1B, 10)},
    outputs={},
)
_DEPOT = Pins(
    inputs={
        "number_n": pmod(PMOD_1B, 1, 2, 3),
        "in_depot_n": pmod(PMOD_1B, 4),
        "dispatch_n": pmod(PMOD_1B, 7),
        "parity_n": pmod(PMOD_1B, 8),
    },
    outputs={"to_depot_n": pmod(PMOD_1B, 9)},
    probed={"buttons": fitted("button", 1, 2, 3)},
)


class VehicleUnit(Wired):
    """High is the safe level of every pin, since an unconfigured output and an unplugged input
    are both pulled up. That makes all active low but ``mark``: a mark that never ends is noticed
    at once, whereas the controller rides out missing ones on its wheel count.

    Such a mark resets the controller. So do the button, a strap that moves, and straps that name
    no vehicle of the line. It comes out of every reset braked. The button then places it at its
    slot's start, but only if the wire has been dead for longer than in any alarm: on a running
    line, the other ghosts have moved on. The `patent` controller cannot be placed, and starts by
    itself, so it is kept in reset until then.

    With its berth's pins it needs no placing, and the break-off's buttons are the passengers' alarm
    and the order to leave.
    """

    carrier_n: Signal
    mark: Signal
    wheel_n: Signal
    doors_closed_n: Signal
    number_n: Signal
    reply_n: Signal
    motor_n: Signal
    brake_release_n: Signal
    doors_open_n: Signal
    wheel_b_n: Signal
    in_depot_n: Signal
    dispatch_n: Signal
    parity_n: Signal
    to_depot_n: Signal
    buttons: Signal

    def __init__(
        self, plan: Plan, timing: Timing, pins: Pins, *, program: Program | None, in_flash: bool
    ) -> None:
        self._plan, self._timing, self._running = plan, timing, Signal(name="running")
        self._vehicle: VehiclePorts
        self._store: Sequencer | VehicleRoute | None = None
        #: The controller without its state, if its route is served from the flash.
        self.logic: SplitLogic | None = None
        if program:
            self._vehicle = SequencedVehicle(plan, timing, program)
            self._store = self._vehicle.sequencer
        else:
            self._vehicle, marks = Vehicle(plan, timing), len(plan.marks)
            logic = SplitLogic(self._vehicle, reset=~self._running)
            if (in_flash or not fits_block_ram(logic, 1)) and (
                tables := route_tables(logic, [marks])
            ):
                self.logic, self._store = logic, VehicleRoute(tables, timing.clock_hz, rows=marks)
            else:
                self._vehicle = Vehicle(plan, timing)  # A component is elaborated only once.
        probed = {name: len(each) for name, each in pins.probed.items()}
        super().__init__(timing.clock_hz, pins, self._store, **probed)

    def _add_controller(self, m: Module, carrier: Value) -> Value:
        """Gives the controller its reset and its ``carrier``. Returns whether it takes a clock."""
        vehicle, store = self._vehicle, self._store
        m.d.comb += vehicle.carrier.eq(carrier)
        if store is None:
            m.submodules.vehicle = ResetInserter(~self._running)(vehicle)
            return Const(1)
        self.wire_flash(m, store.reader)
        if isinstance(store, Sequencer):
            m.submodules.vehicle = vehicle
            m.d.comb += store.running.eq(self._running)
            return store.step
        assert self.logic
        m.submodules.vehicle = WaitingController(self.logic, store)
        # Edges lost in a wait would go unnoticed, unlike a gap, which the controller survives.
        with m.If(~lasted(m, ~store.stale, _GAP_CYCLES * self._timing.carrier_clocks)):
            m.d.comb += vehicle.carrier.eq(0)
        return ~store.stale

    def _wire_options(self, m: Module, vehicle: VehiclePorts) -> Value:
        """Wires the pins that only some builds have. Returns whether it is in the depot."""
        if "wheel_b_n" in self.pins.inputs:
            wheel_b = self.filtered(m, ~self.wheel_b_n, SENSOR_S)
            m.d.comb += [vehicle.quadrature.eq(1), vehicle.wheel_b.eq(wheel_b)]
        if "in_depot_n" not in self.pins.inputs:
            return Const(0)
        alarm, leave, _ = self.filtered(m, pressed(self.buttons), CONTACT_S)
        dispatch, parity = (
            self.filtered(m, ~pin, WIRE_S) for pin in (self.dispatch_n, self.parity_n)
        )
        m.d.comb += [
            vehicle.in_depot.eq(self.filtered(m, ~self.in_depot_n, CONTACT_S)),
            vehicle.dispatch.eq(dispatch),
            vehicle.dispatch_parity.eq(parity),
            vehicle.passenger_alarm.eq(alarm),
            vehicle.leave.eq(leave),
            self.to_depot_n.eq(~vehicle.to_depot),
        ]
        return vehicle.in_depot

    def elaborate(self, platform: object) -> Module:
        m = Module()
        plan, timing = self._plan, self._timing
        carrier = self.filtered(m, ~self.carrier_n, WIRE_S)
        mark = self.filtered(m, self.mark, SENSOR_S)
        wheel = self.filtered(m, ~self.wheel_n, SENSOR_S)
        button = self.filtered(m, ~self.button_n, CONTACT_S)
        # It reads 0 at first, which also keeps the reset on until the block RAMs have woken.
        number = self.filtered(m, ~self.number_n, CONTACT_S)
        unknown = (number == 0) | (number > plan.vehicles) | (number != delayed(m, number))
        endless_mark = lasted(m, mark, int(plan.marks.segments.min()), rose(m, wheel))
        wire_dead = lasted(m, ~carrier, timing.clocks(timing.tick_s))

        vehicle, running, may_place = self._vehicle, self._running, Signal()
        clocked = self._add_controller(m, carrier)
        no_route, allowed = Signal(), Signal(init=not self._store)
        if store := self._store:
            m.d.comb += no_route.eq(store.failed)
            m.d.sync += allowed.eq(store.checked & ~store.failed)
        in_depot = self._wire_options(m, vehicle)
        berthed = since(m, in_depot, unknown | endless_mark | button)
        started = may_place | berthed | plan.driving.guarded
        m.d.sync += running.eq(~unknown & ~endless_mark & ~button & started & allowed)
        with m.If(unknown | endless_mark):
            m.d.sync += may_place.eq(0)
        with m.Elif(button):
            m.d.sync += may_place.eq(wire_dead)

        slots = range(plan.vehicles)
        start = read(
            m,
            vehicle.slot,
            clocked=False,
            mark=map(plan.start_mark, slots),
            time=map(plan.timetable.start_ticks, slots),
            works=plan.works_counts,
        )
        m.d.comb += [
            vehicle.slot.eq(number - 1),
            vehicle.await_placing.eq(1),
            vehicle.place.eq(may_place & lasted(m, running, Starter.READY_CLOCKS, clocked)),
            vehicle.place_mark.eq(start.mark),
            vehicle.place_time.eq(start.time),
            # A post that has just started tries both parities. The vehicles need only agree.
            vehicle.place_parity.eq(0),
            vehicle.works_count.eq(Mux(in_depot, plan.works_counts[0], start.works)),
            vehicle.mark.eq(mark),
            vehicle.wheel.eq(wheel),
            vehicle.doors_closed.eq(self.filtered(m, ~self.doors_closed_n, CONTACT_S)),
            self.reply_n.eq(~vehicle.reply),
            self.motor_n.eq(~vehicle.motor),
            self.brake_release_n.eq(~vehicle.brake_release),
            self.doors_open_n.eq(~vehicle.doors_open),
        ]
        lost = ~running | vehicle.cause.matches(*LOST, Cause.NO_ROUTE)
        self.show(
            m,
            red=lost,
            green=vehicle.ghost_parity,
            ring=Mux(no_route, Cause.NO_ROUTE, vehicle.cause),
        )
        return m


class VehicleTop(UnitTop):
    """With ``quadrature`` it has the wheel's second channel, and with ``depot`` its berth's pins.

    Two `guarded` controllers would not fit, so each channel runs its own on a sequencer, at
    ``step_hz``. A single one has its route in the flash if block RAM is too small, or if
    ``in_flash`` says so.
    """

    PINS = _PINS

    first: VehicleUnit

    def __init__(
        self,
        plan: Plan,
        timing: Timing,
        *,
        in_flash: bool = False,
        quadrature: bool = False,
        depot: bool = False,
        channels: int = 1,
        step_hz: int = STEP_HZ,
    ) -> None:
        pins, program = _PINS, None
        for wanted, flag, more in (
            (quadrature, "--wheel quadrature", _QUADRATURE),
            (depot, "--depot", _DEPOT),
        ):
            if wanted:
                pins |= more
                refuse_fleet(plan, flag, (1 << len(pins.inputs["number_n"])) - 1)
        if channels == 2 and plan.driving.guarded:
            program = compile_vehicle(plan, timing.clock_hz, step_hz)
        make = partial(VehicleUnit, plan, timing, pins, program=program, in_flash=in_flash)
        super().__init__(make, channels, {"ring_leds": Cause.CHANNELS_DISAGREE})

    def verilog(self, name: str) -> str:
        logic = self.first.logic
        return super().verilog(name) + (logic.verilog if logic else "")
