"""A whole line for simulation: the post, one wire, and a controller and a plant per vehicle."""

from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property

import numpy as np
from amaranth import (
    Cat,
    ClockSignal,
    Const,
    Instance,
    Module,
    Mux,
    ResetInserter,
    ResetSignal,
    Signal,
)
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from ...line.errors import InputError
from ...line.model import Line, Service
from ...line.plan import Plan, make_plan
from ...line.track import Floats
from ..carousel.channels import is_doubled, make_post, make_vehicle
from ..carousel.guarded import DriverMaker, GuardedWiring, check_driver
from ..carousel.ports import VEHICLE_SERVICE_INPUTS, VehiclePorts
from ..carousel.post import POST_SERVICE_INPUTS, Post
from ..carousel.timing import Timing
from ..carousel.vehicle import Vehicle
from ..lib.channels import TwoChannels
from ..lib.orders import COAST, FULL_EFFORT
from ..lib.strobes import delayed, since
from ..lib.tables import Provider, Rom, counting, read
from ..lib.tying import Tied
from ..plant.berth import Berth
from ..plant.coupling import couple
from ..plant.faults import FaultInjector
from ..plant.plant import Plant
from ..plant.player import WORD_BITS, PulsePlayer
from ..plant.probes import FAULTS, PROBES
from ..plant.track import Track
from ..plant.units import PACE, Pace, Units
from ..plant.upset import stored_bits, with_upsets
from .design import TOP, Design, Equipment, Options

_CAR = "ghostrail_car"
#: The plant's words are laid out for clocks up to this.
MAX_SIMULATED_HZ = 30_000


def carousel_track(plan: Plan, units: Units, route: Provider = Rom) -> Track:
    """Returns the track with the plan's marks, ordinary and special, and its start positions."""
    marks = plan.marks
    starts = [plan.start_pulses(slot) for slot in range(plan.vehicles)]
    return Track(
        units,
        origin_m=marks.origin_m,
        marks=marks.all_pulses.tolist(),
        starts=starts,
        widths=marks.all_widths,
        route=route,
    )


@dataclass(frozen=True)
class CarouselDesign(Design):
    """The carousel of one plan, with the fields of ``Options`` that it alone has."""

    plan: Plan
    _: KW_ONLY
    quadrature: bool = True
    chosen_hz: int | None = None
    upsets: bool = False
    channels: int = 1
    #: Takes the place of the shipped driver. Its `repr` must tell it from any other, for the cache.
    driver: DriverMaker | None = None
    #: Provides the rows of the marks to the vehicle and its track. Only a board gives another.
    route: Provider = Rom

    def __post_init__(self) -> None:
        super().__post_init__()
        is_doubled(self.channels)
        check_driver(self.plan, self.driver)
        if self.clock_hz % 10 or self.clock_hz > MAX_SIMULATED_HZ:
            raise InputError(
                f"--clock-hz: {self.clock_hz} must be a multiple of 10, up to {MAX_SIMULATED_HZ}"
            )

    @cached_property
    def timing(self) -> Timing:
        plan, clock_hz = self.plan, self.chosen_hz
        return Timing.slowest(plan) if clock_hz is None else Timing.for_clock(plan, clock_hz)

    @cached_property
    def units(self) -> Units:
        plan = self.plan
        return Units(line=plan.line, cell_m=plan.marks.pulse_m, clock_hz=self.timing.clock_hz)

    @cached_property
    def starts_m(self) -> Floats:
        return np.array([self.plan.start_m(slot) for slot in range(self.plan.vehicles)])

    @property
    def headway_s(self) -> float:
        return self.plan.headway_s

    @property
    def ghost_marks_m(self) -> Floats:
        return self.plan.marks.edges_m

    @property
    def carrier_clocks(self) -> int:
        return self.timing.carrier_clocks

    @cached_property
    def stored_bits(self) -> dict[str, list[str]]:
        if not self.upsets:
            return super().stored_bits
        return {"vehicle": stored_bits(self.vehicle()), "post": stored_bits(self.post())}

    def vehicle(self) -> VehiclePorts:
        return make_vehicle(self.plan, self.timing, self.channels, self.driver, self.route)

    def post(self) -> Post:
        return make_post(self.plan, self.timing, self.channels)

    @property
    def lap_ticks(self) -> int:
        return self.plan.timetable.lap_ticks

    @property
    def identity(self) -> tuple[object, ...]:
        options = (self.plan.driving.profile, self.quadrature, self.chosen_hz, self.upsets)
        return (*super().identity, *options, self.channels, self.driver)

    @property
    def fullest_service(self) -> Service:
        return replace(self.line.service, vehicles=None, headway_s=self.plan.min_headway_s)

    def equipment(self, clock_hz: int) -> Equipment:
        plan, timing = self.plan, Timing.for_clock(self.plan, clock_hz)
        post = Post(timing, guarded=plan.driving.guarded)
        laid = {"markers": len(plan.marks.all_pulses), "wire_m": round(plan.line.length_m)}
        # The other systems have no depot, and no inputs for passengers or an operator.
        unused = dict.fromkeys(("extra_margin", *VEHICLE_SERVICE_INPUTS), 0)
        vehicle = Tied(Vehicle(plan, timing), slot=plan.vehicles - 1, **unused)
        return Equipment(
            vehicle, {"posts": (Tied(post, **dict.fromkeys(POST_SERVICE_INPUTS, 0)), 1)}, laid
        )

    def modules(self) -> dict[str, wiring.Component]:
        return {_CAR: CarouselCar(self), TOP: CarouselFleet(self)}


def design(line: Line, options: Options) -> CarouselDesign:
    plan = make_plan(line, options.profile)
    return CarouselDesign(
        plan,
        three_way=options.three_way,
        brake_gain=options.brake_gain,
        quadrature=options.quadrature,
        chosen_hz=options.clock_hz,
        upsets=options.upsets,
        channels=options.channels,
    )


class CarouselCar(wiring.Component):
    """A controller, its plant, the faults between them, and unless told not to, its ``berth``."""

    slot: Signal
    pace: data.View
    carrier: Signal
    played: Signal
    faults: data.View
    dispatch: Signal
    parity: Signal
    spacing: Signal
    reply: Signal
    in_depot: Signal
    probes: data.View

    def __init__(self, design: CarouselDesign, *, berth: bool = True) -> None:
        self._design, self._has_berth = design, berth
        self.plant: Plant | PulsePlayer
        if design.outside_physics:
            self.plant = PulsePlayer()
        else:
            track = carousel_track(design.plan, design.units, design.route)
            emergency = design.plan.driving.emergency
            self.plant = Plant(
                design.units, track, brake_gain=design.brake_gain, emergency=emergency
            )
        super().__init__(
            {
                "slot": In(counting(design.plan.vehicles)),
                "pace": In(PACE),
                "carrier": In(1),
                "played": In(WORD_BITS),
                "faults": In(FAULTS),
                "dispatch": In(1),
                "parity": In(1),
                "spacing": In(counting(design.plan.timetable.lap_ticks + 1)),
                "reply": Out(1),
                "in_depot": Out(1),
                "probes": Out(PROBES),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        design, faults, probes, plant = self._design, self.faults, self.probes, self.plant
        vehicle = design.vehicle()
        controller = with_upsets(vehicle, faults) if design.upsets else vehicle
        m.submodules.controller = ResetInserter(faults.reset)(controller)
        m.submodules.injector = injector = FaultInjector(
            carrier_clocks=design.timing.carrier_clocks
        )
        order = Mux(vehicle.brake_release, Mux(vehicle.motor, FULL_EFFORT, COAST), 0)
        couple(m, self, vehicle, plant, effort=order if design.three_way else vehicle.effort)
        if isinstance(plant, PulsePlayer):
            m.d.comb += plant.word.eq(self.played)
        else:
            m.d.comb += plant.permit.eq(vehicle.permit)

        # A healthy transmitter is silent whenever the carrier has been away for a while.
        carriers = Signal(4 * design.timing.carrier_clocks)
        m.d.sync += carriers.eq(carriers << 1 | self.carrier)
        m.d.comb += [
            injector.faults.eq(faults),
            injector.carrier_in.eq(self.carrier),
            injector.reply_in.eq(vehicle.reply),
            injector.mark_in.eq(plant.mark),
            injector.wheel_in.eq(plant.wheel),
            injector.wheel_b_in.eq(plant.wheel_b),
            vehicle.slot.eq(self.slot),
            vehicle.carrier.eq(injector.carrier),
            vehicle.mark.eq(injector.mark),
            vehicle.wheel.eq(injector.wheel),
            vehicle.wheel_b.eq(injector.wheel_b),
            vehicle.quadrature.eq(design.quadrature),
            self.reply.eq(injector.reply),
            probes.jamming.eq(since(m, injector.reply & (carriers == 0), self.carrier)),
            probes.cause.eq(vehicle.cause),
            probes.emergency.eq(~vehicle.permit),
            probes.ghost_mark.eq(vehicle.ghost_mark),
            probes.ghost_time.eq(vehicle.ghost_time),
        ]
        unit = vehicle.channels[0].unit if isinstance(vehicle, TwoChannels) else vehicle
        if isinstance(unit, Vehicle) and isinstance(unit.wiring, GuardedWiring):
            cuts, brakes = unit.wiring.interventions()
            m.d.comb += [probes.traction_cut.eq(cuts), probes.service_brake.eq(brakes)]
        self._serve(m, vehicle)
        return m

    def _serve(self, m: Module, vehicle: VehiclePorts) -> None:
        """Wires the depot, the passengers' alarm, and the switch for a start in works."""
        m.submodules.berth = berth = Berth()
        plan, faults = self._design.plan, self.faults
        start = read(m, Mux(berth.occupied, 0, self.slot), clocked=False, works=plan.works_counts)
        m.d.comb += [
            berth.starts_here.eq(faults.starts_in_depot),
            berth.to_depot.eq(vehicle.to_depot & self._has_berth),
            berth.unlocked.eq(self.dispatch | (not self._has_berth)),
            vehicle.in_depot.eq(berth.occupied),
            vehicle.dispatch.eq(self.dispatch),
            vehicle.dispatch_parity.eq(self.parity),
            vehicle.headway.eq(self.spacing),
            vehicle.leave.eq(faults.withdrawn),
            vehicle.passenger_alarm.eq(faults.passenger_alarm),
            vehicle.works_count.eq(start.works),
            self.in_depot.eq(berth.occupied),
            self.probes.in_depot.eq(berth.occupied),
        ]


class CarouselFleet(wiring.Component):
    """The post and the vehicles, which share nothing but the wire.

    A vehicle's `alarm` probe is its lamp at the post. The post's own is also high while it is dead,
    as one whose channels have tripped is taken to be.
    """

    faults: Signal
    played: Signal
    probes: Signal

    def __init__(self, design: CarouselDesign) -> None:
        self._design = design
        count = design.plan.vehicles
        super().__init__(
            {
                "faults": In(FAULTS.size * (count + 1)),
                "played": In(WORD_BITS * count if design.outside_physics else 1),
                "probes": Out(PROBES.size * (count + 1)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        design, count = self._design, self._design.plan.vehicles
        *faults, line = (
            FAULTS(self.faults.word_select(at, FAULTS.size)) for at in range(count + 1)
        )
        # Amaranth's work on an assignment grows with the whole signal, so the port has only one.
        probes = [PROBES(Signal(PROBES.size, name=f"probes_of_{at}")) for at in range(count + 1)]
        m.d.comb += self.probes.eq(Cat(probes))
        post = design.post()
        controller = with_upsets(post, line) if design.upsets else post
        m.submodules.post = ResetInserter(line.post)(controller)
        m.submodules.pace = pace = Pace(design.units)
        replies, berthed = Signal(count), Signal(count)
        lamps = Mux(post.tripped, 0, post.lamps) if isinstance(post, TwoChannels) else post.lamps

        for slot in range(count):
            seen = Signal(PROBES.size, name=f"probes_{slot + 1}")
            m.submodules[f"car_{slot + 1}"] = Instance(
                _CAR,
                i_clk=ClockSignal(),
                i_rst=ResetSignal(),
                i_slot=Const(slot, counting(count)),
                i_pace=pace.strobes.as_value(),
                i_carrier=post.carrier & ~line.wire,
                i_played=self.played.word_select(slot, WORD_BITS)
                if design.outside_physics
                else Const(0, WORD_BITS),
                i_faults=faults[slot].as_value(),
                i_dispatch=post.dispatch[slot],
                i_parity=post.parity,
                i_spacing=post.spacing,
                o_reply=replies[slot],
                o_in_depot=berthed[slot],
                o_probes=seen,
            )
            m.d.comb += [probes[slot].eq(seen), probes[slot].alarm.eq(lamps[slot])]
        # A transmitter that is stuck on drowns the others, which is the worst that it can do.
        stuck = Cat(fault.babble for fault in faults)
        m.d.comb += [
            post.reply.eq(Mux(stuck.any(), replies & stuck, replies).any() & ~line.wire),
            post.hold.eq(line.hold),
            post.in_depot.eq(berthed),
            post.call.eq(Cat(~fault.withdrawn for fault in faults)),
            post.from_start.eq(~since(m, line.post, Const(0))),
            post.headway.eq(line.headway),
            probes[count].alarm.eq(post.alarm | delayed(m, line.post)),
        ]
        return m
