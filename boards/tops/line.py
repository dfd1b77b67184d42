"""`--top line`: the post, the vehicles and their physics, alone on one board."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
from amaranth import Cat, EnableInserter, Module, Mux, Signal
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from ...line.errors import InputError
from ...line.plan import Plan
from ...rtl.carousel.guarded import DriverMaker
from ...rtl.carousel.post import Post
from ...rtl.lib.orders import Cause
from ...rtl.lib.strobes import every, since
from ...rtl.lib.tables import LOGIC_BITS, counting
from ...rtl.plant.plant import Plant
from ...rtl.plant.units import PACE, Pace
from ...rtl.systems.carousel import CarouselCar, CarouselDesign
from ..board import Board, Pins
from ..fleet import SETTLE_CLOCKS, SharedFleet, spram_ram
from ..logic import SplitLogic, TableGroup
from ..route.ports import OpenRoute
from ..route.store import FleetRoute
from ..telemetry.frames import frame_s
from ..telemetry.layout import MAX_VEHICLES, SAMPLE_HZ, VEHICLE, Telemetry
from ..telemetry.reporter import Reporter
from .base import BUTTON, BUTTONS, CONTACT_S, LEDS, Top, Wired, pressed, toggled

#: How many times faster the line runs while the button is held, if the fleet is small enough.
SPEED_UP = 8
#: A frame gives a mark in 16 bits.
_MAX_MARKS = 1 << VEHICLE["piece"].width
#: The bits of an iCE40's block RAM, and its fewest words.
_RAM_BITS, _RAM_WORDS = 4096, 256
_RAM_WIDTH = _RAM_BITS // _RAM_WORDS
_PINS = Pins(inputs=BUTTON, outputs={"tx": ["tx"], **LEDS}, probed=BUTTONS)


def _block_rams(logic: SplitLogic, copies: int, elsewhere: Collection[TableGroup] = ()) -> int:
    """Returns how many of an iCE40's a fleet takes for its tables, and ``copies`` of each RAM."""
    tables = (table for table in logic.tables if table not in elsewhere)
    shapes = [(1 << len(table.address.now), len(table.data)) for table in tables]
    # Synthesis moves a large one into block RAM too, if its address comes from a register.
    shapes += [(rows, width) for rows, width in logic.unclocked if rows * width > LOGIC_BITS]
    for ram in logic.rams:
        if ram is not spram_ram(logic):
            shapes += [(len(ram.init) << (copies - 1).bit_length(), ram.width)] * len(ram.reads)
    return sum(-(-max(words, _RAM_WORDS) * width // _RAM_BITS) for words, width in shapes)


class ReportingCar(wiring.Component):
    """The car of a simulation, with two faults and only the probes that a frame holds.

    With ``no_route`` it is braked and silent. The report's ``lamp`` is left to the post. The
    ports of its ``route`` are open.
    """

    slot: Signal
    pace: data.View
    carrier: Signal
    door_blocked: Signal
    stalled: Signal
    no_route: Signal
    reply: Signal
    report: data.View

    def __init__(self, telemetry: Telemetry) -> None:
        self._telemetry, self.route = telemetry, OpenRoute()
        self._car = CarouselCar(replace(telemetry.design, route=self.route), berth=False)
        super().__init__(
            {
                "slot": In(counting(telemetry.vehicles)),
                "pace": In(PACE),
                "carrier": In(1),
                "door_blocked": In(1),
                "stalled": In(1),
                "no_route": In(1),
                "reply": Out(1),
                "report": Out(VEHICLE),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.car = car = self._car
        plant, probes, report = car.plant, car.probes, self.report
        assert isinstance(plant, Plant)
        m.d.comb += [
            car.slot.eq(self.slot),
            car.pace.eq(self.pace),
            car.carrier.eq(self.carrier),
            car.faults.door.eq(self.door_blocked),
            car.faults.stall.eq(self.stalled | self.no_route),
            self.reply.eq(car.reply & ~self.no_route),
            report.piece.eq(plant.track.piece),
            report.offset.eq(plant.track.offset),
            report.speed.eq(probes.speed >> self._telemetry.speed_shift),
            report.doors_open.eq(probes.doors_open),
            report.ghost_mark.eq(probes.ghost_mark),
            report.cause.eq(Mux(self.no_route, Cause.NO_ROUTE, probes.cause)),
        ]
        return m


class LineClock(wiring.Component):
    """Says when a clock of the line is ``due``: ``SPEED_UP`` times as often if ``fast``.

    Clocks that are not ``done`` in time are made up afterwards, up to a sample's worth.
    ``sampled`` comes with ``done``, ``SAMPLE_HZ`` times in each second of the line.
    """

    fast: Signal
    done: Signal
    due: Signal
    sampled: Signal

    def __init__(self, *, board_hz: int, line_hz: int) -> None:
        self._fast_clocks = round(board_hz / line_hz / SPEED_UP)
        self._sample_steps = line_hz // SAMPLE_HZ
        super().__init__({"fast": In(1), "done": In(1), "due": Out(1), "sampled": Out(1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        quick = every(m, self._fast_clocks)
        backlog = Signal(range(self._sample_steps + 1))
        more = Mux(self.fast, quick, every(m, SPEED_UP, quick)) & (backlog != self._sample_steps)
        with m.If(more != self.done):
            m.d.sync += backlog.eq(backlog + Mux(self.done, -1, 1))
        m.d.comb += [
            self.due.eq(backlog != 0),
            self.sampled.eq(every(m, self._sample_steps, self.done)),
        ]
        return m


class LineUnit(Wired):
    """The components of a simulation, clock for clock, with one copy of a car for the whole fleet.

    The break-off's ``buttons`` block vehicle 1's door, cut the wire and speed time up. The main
    board's button both blocks the door and speeds time up, so that the alarm comes in seconds. A
    fault begins and ends at a frame, so the frames say exactly what the line has suffered.

    Under `patent` the door's buttons stall vehicle 1 instead, as soon as it is leaving a station
    with its tail still at the platform. That shows the patent's collision.

    On a small FPGA the route goes into the flash if block RAM is too small, or with ``in_flash``.
    """

    route: FleetRoute | None
    tx: Signal

    def __init__(self, design: CarouselDesign, board: Board, clock_hz: int, in_flash: bool) -> None:
        self.telemetry, plan = Telemetry(design), design.plan
        telemetry = self.telemetry
        self._refuse_beyond(MAX_VEHICLES, "a frame of telemetry holds")
        marks = len(plan.marks), len(plan.marks.all_pulses)
        if max(marks) > _MAX_MARKS:
            raise InputError(
                f"{plan.line.source}: the line does not fit on one board. It has {max(marks):,} "
                f"marks, and a frame of telemetry tells {_MAX_MARKS:,} apart. Shorten the line"
            )
        self._car = car = ReportingCar(telemetry)
        own = "slot", "door_blocked", "stalled"
        self.logic = logic = SplitLogic(car, own=own, route=car.route.ports)
        in_flash |= _block_rams(logic, plan.vehicles) > board.resources.block_rams
        tables = logic.route if in_flash and board.is_small else []
        route = FleetRoute(tables, clock_hz, vehicles=plan.vehicles) if tables else None
        spare = board.resources.block_rams - _block_rams(logic, plan.vehicles, tables)
        spare -= -(-route.bits // _RAM_WIDTH) if route else 0
        self._fleet = SharedFleet(
            logic,
            plan.vehicles,
            tables,
            has_spram=board.is_small,
            resident_bits=spare * _RAM_WIDTH * board.is_small,
        )
        super().__init__(clock_hz, _PINS, route)

        #: The board's clocks that each vehicle takes in a second of the line.
        self.vehicle_clocks_hz = self._fleet.turn_clocks * telemetry.design.clock_hz
        if route:  # Each table moves on by a row at each tick, on the whole.
            rows_hz = len(tables) / plan.line.service.tick_s
            self.vehicle_clocks_hz += round(rows_hz * route.reader.clocks)
        # The fleet waits while a frame is sent.
        free_clocks = clock_hz * (1 - SAMPLE_HZ * frame_s(telemetry.octets))
        most = int(free_clocks / self.vehicle_clocks_hz)
        self._refuse_beyond(most, "one board keeps real time for")

    def _refuse_beyond(self, most: int, limit: str) -> None:
        if self.telemetry.vehicles > most:
            raise InputError(
                f"{self.telemetry.design.line.source}: the line does not fit on one board. It has "
                f"{self.telemetry.vehicles} vehicles, and {limit} {most}. "
                f"Set service.vehicles = {most}, or build --top vehicle"
            )

    def _leaving(self, m: Module) -> Signal:
        """Returns whether vehicle 1 is between the first two marks after a station's."""
        marks, fleet, leaving = self.telemetry.design.plan.marks, self._fleet, Signal()
        pieces = np.searchsorted(marks.all_pulses, marks.pulses[marks.stops + 2]) - 1
        with m.If(fleet.step & (fleet.slot == 0)):
            m.d.sync += leaving.eq(self._car.report.piece.matches(*pieces.tolist()))
        return leaving

    def elaborate(self, platform: object) -> Module:
        m = Module()
        telemetry, design, car = self.telemetry, self.telemetry.design, self._car
        m.submodules.fleet = fleet = self._fleet
        m.submodules.clock = clock = LineClock(board_hz=self.clock_hz, line_hz=design.clock_hz)
        m.submodules.reporter = reporter = Reporter(telemetry, self.clock_hz)
        post, pace = Post(design.timing, guarded=design.plan.driving.guarded), Pace(design.units)
        m.submodules.post = EnableInserter(fleet.last)(post)
        m.submodules.pace = EnableInserter(fleet.last)(pace)

        buttons = pressed(self.buttons)
        door, wire, fast, both = self.filtered(m, Cat(buttons, ~self.button_n), CONTACT_S)
        door_blocked, stalled, wire_cut = Signal(), Signal(), Signal()
        sample = Signal.like(reporter.heading.sample)
        with m.If(clock.sampled):
            m.d.sync += [wire_cut.eq(wire), sample.eq(sample + 1)]
        if design.plan.driving.guarded:
            with m.If(clock.sampled):
                m.d.sync += door_blocked.eq(door | both)
        else:
            leaving = self._leaving(m)
            with m.If(clock.sampled):
                m.d.sync += stalled.eq((door | both) & (stalled | leaving))
        if route := self.route:
            m.submodules.route = route
            self.wire_flash(m, route.reader)
            m.d.comb += [
                route.slot.eq(fleet.slot),
                route.step.eq(fleet.step),
                route.wanted.eq(fleet.loaded),
                fleet.stale.eq(route.stale),
                car.no_route.eq(route.failed),
            ]

        replied = since(m, car.reply & fleet.step & ~fleet.last, fleet.last)
        m.d.comb += [
            clock.fast.eq(fast | both),
            clock.done.eq(fleet.last),
            fleet.go.eq(clock.due & ~reporter.hold),
            car.slot.eq(fleet.slot),
            car.pace.eq(pace.strobes),
            car.carrier.eq(post.carrier & ~wire_cut),
            car.door_blocked.eq(door_blocked & (fleet.slot == 0)),
            car.stalled.eq(stalled & (fleet.slot == 0)),
            post.reply.eq((replied | car.reply) & ~wire_cut),
            reporter.start.eq(clock.sampled),
            reporter.ready.eq(fleet.ready),
            reporter.step.eq(fleet.step),
            reporter.last.eq(fleet.last),
            reporter.heading.line.eq(telemetry.fingerprint),
            reporter.heading.sample.eq(sample),
            reporter.heading.alarm.eq(post.alarm),
            reporter.heading.door_blocked.eq(door_blocked),
            reporter.heading.stalled.eq(stalled),
            reporter.heading.wire_cut.eq(wire_cut),
            reporter.heading.fast.eq(clock.fast),
            reporter.vehicle.eq(car.report),
            reporter.vehicle.lamp.eq(post.lamps.bit_select(fleet.slot, 1)),
            self.tx.eq(reporter.tx),
        ]
        self.show(m, red=post.alarm, green=toggled(m, post.tick & fleet.last), ring=post.lamps)
        return m


class LineTop(Top[LineUnit]):
    """``clock_hz`` takes the place of the board's own."""

    DSP_CLOCKS = SETTLE_CLOCKS

    def __init__(
        self,
        plan: Plan,
        board: Board,
        clock_hz: int | None = None,
        *,
        driver: DriverMaker | None = None,
        in_flash: bool = False,
    ) -> None:
        design = CarouselDesign(plan, driver=driver)
        unit = LineUnit(design, board, clock_hz or board.clock_hz, in_flash)
        super().__init__(board, lambda: unit, 1, {})

    def verilog(self, name: str) -> str:
        return super().verilog(name) + self.unit.logic.verilog
