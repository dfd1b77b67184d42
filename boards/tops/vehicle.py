"""`--top vehicle`: a controller in real time, on the PMOD headers."""

from collections.abc import Callable
from functools import partial

from amaranth import Const, Module, Mux, ResetInserter, Signal, Value

from ...line.errors import InputError
from ...line.plan import Plan
from ...rtl.carousel.guarded import DriverMaker
from ...rtl.carousel.timing import Timing
from ...rtl.lib.orders import LOST, Cause
from ...rtl.lib.strobes import delayed, lasted, rose, since
from ..board import Board, Pins, header
from ..controller import DEPOT, QUADRATURE, SENSORS, Controller, ControllerPorts, Installation
from ..sequencer.machine import Sequencer
from ..sequencer.schedule import TooLargeError
from ..sequencer.vehicle import SequencedController, compile_controller, step_rate_hz
from .base import BUTTON, BUTTONS, CONTACT_S, LEDS, WIRE_S, Top, Wired, pressed, refuse_fleet

#: The filter on the mark and wheel sensors: a seventh of their shortest pulse, at 250 km/h.
SENSOR_S = 20e-6
_PINS = Pins(
    inputs={
        "carrier_n": header("1A", 1),
        "mark": header("1A", 2),
        "wheel_n": header("1A", 3),
        "doors_closed_n": header("1A", 4),
        "number_n": header("1B", 1, 2, 3, 4, 7, 8, 9, 10),
        **BUTTON,
    },
    outputs={
        "reply_n": header("1A", 7),
        "motor_n": header("1A", 8),
        "brake_release_n": header("1A", 9),
        "doors_open_n": header("1A", 10),
        "permit_n": ["permit"],
        **LEDS,
    },
)
#: The options take their pins from the highest bits of the vehicle's number.
_QUADRATURE = Pins(
    inputs={"number_n": header("1B", 1, 2, 3, 4, 7, 8, 9), "wheel_b_n": header("1B", 10)},
    outputs={},
)
_DEPOT = Pins(
    inputs={
        "number_n": header("1B", 1, 2, 3),
        "in_depot_n": header("1B", 4),
        "dispatch_n": header("1B", 7),
        "parity_n": header("1B", 8),
    },
    outputs={"to_depot_n": header("1B", 9)},
    probed=BUTTONS,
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
    permit_n: Signal
    wheel_b_n: Signal
    in_depot_n: Signal
    dispatch_n: Signal
    parity_n: Signal
    to_depot_n: Signal

    route: Sequencer | None

    def __init__(
        self, plan: Plan, timing: Timing, pins: Pins, make: Callable[[], ControllerPorts]
    ) -> None:
        self._plan, self._timing = plan, timing
        self._vehicle = vehicle = make()
        sequencer = vehicle.sequencer if isinstance(vehicle, SequencedController) else None
        super().__init__(timing.clock_hz, pins, sequencer)

    def _wire_options(self, m: Module, vehicle: ControllerPorts) -> Value:
        """Wires the pins that only some builds have. Returns whether it is in the depot."""
        if "wheel_b_n" in self.pins.inputs:
            m.d.comb += vehicle.wheel_b.eq(self.filtered(m, ~self.wheel_b_n, SENSOR_S))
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

        vehicle, running, may_place = self._vehicle, Signal(), Signal()
        no_route, allowed = Signal(), Signal(init=not self.route)
        if sequencer := self.route:
            m.submodules.vehicle = vehicle
            self.wire_flash(m, sequencer.reader)
            m.d.comb += [sequencer.running.eq(running), no_route.eq(sequencer.failed)]
            m.d.sync += allowed.eq(sequencer.checked & ~sequencer.failed)
        else:
            m.submodules.vehicle = ResetInserter(~running)(vehicle)
        in_depot = self._wire_options(m, vehicle)
        berthed = since(m, in_depot, unknown | endless_mark | button)
        started = may_place | berthed | plan.driving.guarded
        m.d.sync += running.eq(~unknown & ~endless_mark & ~button & started & allowed)
        with m.If(unknown | endless_mark):
            m.d.sync += may_place.eq(0)
        with m.Elif(button):
            m.d.sync += may_place.eq(wire_dead)

        m.d.comb += [
            vehicle.slot.eq(delayed(m, number - 1)),
            vehicle.place.eq(may_place),
            vehicle.carrier.eq(carrier),
            vehicle.mark.eq(mark),
            vehicle.wheel.eq(wheel),
            vehicle.doors_closed.eq(self.filtered(m, ~self.doors_closed_n, CONTACT_S)),
            self.reply_n.eq(~vehicle.reply),
            self.motor_n.eq(~vehicle.motor),
            self.brake_release_n.eq(~vehicle.brake_release),
            self.permit_n.eq(~vehicle.permit),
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


class VehicleTop(Top[VehicleUnit]):
    """With ``quadrature`` it has the wheel's second channel, and with ``depot`` its berth's pins.

    On a small FPGA each channel runs its controller on a sequencer, at ``step_hz`` if given.
    """

    def __init__(
        self,
        plan: Plan,
        timing: Timing,
        board: Board,
        *,
        quadrature: bool = False,
        depot: bool = False,
        channels: int = 1,
        driver: DriverMaker | None = None,
        step_hz: int | None = None,
    ) -> None:
        pins, inputs = _PINS, list(SENSORS)
        for wanted, flag, more_pins, more_inputs in (
            (quadrature, "--wheel quadrature", _QUADRATURE, QUADRATURE),
            (depot, "--depot", _DEPOT, DEPOT),
        ):
            if wanted:
                pins |= more_pins
                inputs += more_inputs
                refuse_fleet(plan, flag, (1 << len(pins.inputs["number_n"])) - 1)
        installation = Installation(plan, inputs, driver)
        controller: Callable[[], ControllerPorts] = partial(Controller, installation, timing)
        if board.is_small:
            step_hz = step_hz or step_rate_hz(plan)
            try:
                program = compile_controller(installation, timing.clock_hz, step_hz)
            except TooLargeError as error:
                raise InputError(
                    f"{plan.line.source}: the {board.title}'s sequencer cannot run this vehicle, "
                    f"since {error}. Build it with --board ulx3s"
                ) from None
            controller = partial(SequencedController, installation, timing, program, step_hz)
        make = partial(VehicleUnit, plan, timing, pins, controller)
        super().__init__(board, make, channels, {"ring_leds": Cause.CHANNELS_DISAGREE})
