"""A sequencer against the logic that its program was made from."""

import random
from dataclasses import replace
from itertools import pairwise

import cocotb
import pytest
from amaranth import Cat, ClockDomain, DomainRenamer, Module, Mux, ResetInserter, Signal
from amaranth.lib import wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out
from board_bench import ENUMERATION_S, FLASH_MODEL, flash_bus, flash_of, spram_model
from fast_bench import FastBench
from lines import with_service
from random_netlists import OPERATORS, folded

from ghostrail.boards.controller import ORDERS, QUADRATURE, SENSORS, Controller, Installation
from ghostrail.boards.route.ports import OpenRoute
from ghostrail.boards.route.reader import PATIENCE_S
from ghostrail.boards.sequencer.compiler import compile_component
from ghostrail.boards.sequencer.machine import Sequencer
from ghostrail.boards.sequencer.vehicle import compile_controller, stretched
from ghostrail.line.model import Gradient
from ghostrail.line.plan import make_plan
from ghostrail.rtl.carousel.post import Post
from ghostrail.rtl.carousel.timing import Timing
from ghostrail.rtl.carousel.transceiver import Transceiver
from ghostrail.rtl.lib.orders import COAST, FULL_EFFORT, Cause
from ghostrail.rtl.lib.strobes import delayed, every
from ghostrail.rtl.lib.tables import Rom, read
from ghostrail.rtl.lib.verilog import to_verilog
from ghostrail.rtl.plant.faults import FaultInjector
from ghostrail.rtl.plant.plant import Plant
from ghostrail.rtl.plant.probes import FAULTS
from ghostrail.rtl.plant.units import Pace, Units
from ghostrail.rtl.systems.carousel import carousel_track
from ghostrail.sim.bench import Bench, run_bench
from ghostrail.sim.proofs.suite import small_line

CLOCK_HZ = 1_000_000


class Tangle(wiring.Component):
    """Every operator on random widths, tables with and without a clock, a route and a swap."""

    def __init__(self, seed, route=Rom):
        rng = random.Random(seed)
        self.ports = [
            route({name: [0, *(rng.getrandbits(bits) for _ in range(63))] for name in "ab"})
            for bits in (5, 35)
        ]
        self.seed = seed
        super().__init__({"inputs": In(40), "outputs": Out(16)})

    def elaborate(self, platform):
        m, rng = Module(), random.Random(self.seed)
        registers = [Signal(rng.choice([1, 7, 16, 19]), init=1) for _ in range(8)]
        left, right = Signal(9, init=5), Signal(9, init=300)
        made = [self.inputs[:11].as_signed(), self.inputs[11:], self.inputs[3], left, *registers]
        for function in rng.sample(OPERATORS, len(OPERATORS)):
            result = Signal(range(-(1 << rng.choice([3, 8, 15, 17])), 1))
            m.d.comb += result.eq(function(*(each[:12] for each in rng.choices(made, k=2))))
            made.append(result)
        for at, clocked in enumerate((True, False)):
            columns = {f"{name}{at}": rng.sample(range(1 << 18), 50) for name in "ab"}
            made.append(
                read(m, made[-1][:6] ^ self.inputs[:6], clocked=clocked, **columns).as_value()
            )
        for port in self.ports:
            m.submodules += port
            m.d.comb += port.address.eq(rng.choice(made) ^ self.inputs[6:])
            made.append(port.row.as_value())
        m.d.sync += [left.eq(right), right.eq(left)]
        for register in registers:
            with m.If(rng.choice(made)[0]):
                m.d.sync += register.eq(rng.choice(made))
        m.d.comb += self.outputs.eq(folded(made, 16))
        return m


class Noise(wiring.Component):
    """A ``Tangle`` with the `stimulus` as its inputs."""

    def __init__(self, seed):
        self.tangle = tangle = Tangle(seed)
        self.inputs, self.outputs = tangle.inputs, tangle.outputs
        route = OpenRoute()
        self.program = compile_component(Tangle(seed, route), route.ports)
        super().__init__({"stimulus": In(40), "seen": Out(16)})

    def elaborate(self, platform):
        m = Module()
        m.submodules.tangle = self.tangle
        m.d.comb += [self.inputs.eq(self.stimulus), self.seen.eq(self.outputs)]
        return m


def short_loop():
    """One vehicle, two stations, and a hill."""
    line = with_service(small_line(), vehicles=1, cruise_kmh=16)
    stations = line.stations[0], replace(line.stations[1], position_m=35)
    hill = (Gradient(from_m=at, to_m=at + 15, permille=rise) for at, rise in ((8, 20), (42, -20)))
    return make_plan(replace(line, length_m=70, stations=stations, limits=(), gradients=(*hill,)))


class Lap(wiring.Component):
    """The real controller, with its post and its plant. The `stimulus` is their faults."""

    def __init__(self):
        self.plan = plan = short_loop()
        self.timing = timing = Timing.slowest(plan)
        installation = Installation(plan, (*SENSORS, *QUADRATURE))
        self.program = compile_controller(installation, 12_000_000, timing.clock_hz)
        link = Transceiver(timing, guarded=True)
        self.real = real = Controller(installation, timing, transceiver=link)
        heard = link.tick, link.quiet, link.tick_pending, link.locked
        sensed = real.mark, real.wheel, real.doors_closed, real.wheel_b
        self.inputs = Cat(*heard, real.slot, real.place, *sensed)
        orders = (getattr(real, name) for name in (*ORDERS, "cause"))
        self.outputs = Cat(~link.silent, link.asleep, link.adopt, link.adopted, *orders)
        super().__init__({"stimulus": In(FAULTS.size), "seen": Out(37)})

    def elaborate(self, platform):
        m, plan, real, faults = Module(), self.plan, self.real, FAULTS(self.stimulus)
        units = Units(line=plan.line, cell_m=plan.marks.pulse_m, clock_hz=self.timing.clock_hz)
        plant = Plant(units, carousel_track(plan, units), emergency=plan.driving.emergency)
        pace, post = Pace(units), Post(self.timing)
        injector = FaultInjector(carrier_clocks=self.timing.carrier_clocks)
        m.submodules += [real, plant, pace, injector, ResetInserter(faults.post)(post)]
        for name in ("mark", "wheel", "wheel_b", "carrier"):
            source = getattr(post if name == "carrier" else plant, name)
            m.d.comb += getattr(injector, f"{name}_in").eq(source)
            m.d.comb += getattr(real, name).eq(getattr(injector, name))
        m.d.comb += [
            real.place.eq(1),
            real.doors_closed.eq(plant.doors_closed),
            post.reply.eq(real.reply),
            injector.faults.eq(faults),
            plant.faults.eq(faults),
            plant.pace.eq(pace.strobes),
            plant.effort.eq(Mux(real.brake_release, Mux(real.motor, FULL_EFFORT, COAST), 0)),
            plant.permit.eq(real.permit),
            plant.open_doors.eq(real.doors_open),
            self.seen.eq(Cat(real.cause, real.doors_open, plant.travel)),
        ]
        return m


class Twins(wiring.Component):
    """The ``world`` takes a clock at each step, and a sequencer gets its inputs of just then.

    Each of the sequencer's outputs is `compared` with the world's of the same step. A step leaves
    so many clocks to ``spare``.
    """

    def __init__(self, world, spare):
        self.world, self.step_clocks = world, world.program.clocks + spare
        self.sequencer = Sequencer(world.program, CLOCK_HZ)
        super().__init__(
            {**world.signature.members, "running": In(1), "enumerating": In(1)}
            | {"outputs": Out(16), "steps": Out(32), "compared": Out(32)}
            | dict.fromkeys(("checked", "failed", "late", "differed"), Out(1))
        )

    def elaborate(self, platform):
        m, world, sequencer, reader = Module(), self.world, self.sequencer, self.sequencer.reader
        m.domains.steps = steps = ClockDomain(reset_less=True)
        expected = Memory(shape=16, depth=256, init=[])
        write, due = expected.write_port(), expected.read_port(domain="comb")
        bus = {"cs_n": reader.cs_n, "clk": reader.sck, "copi": reader.copi, "cipo": reader.cipo}
        m.submodules += [sequencer, DomainRenamer("steps")(world), expected]
        m.submodules += flash_bus(**bus, enumerating=self.enumerating)
        m.d.comb += [
            sequencer.step.eq(every(m, self.step_clocks, sequencer.checked)),
            sequencer.running.eq(self.running),
            sequencer.inputs.eq(world.inputs),
            steps.clk.eq(delayed(m, sequencer.step)),
            world.stimulus.eq(self.stimulus),
            self.seen.eq(world.seen),
            write.en.eq(sequencer.step),
            write.addr.eq(self.steps),
            write.data.eq(world.outputs),
            due.addr.eq(self.compared),
        ]
        for name in ("outputs", "checked", "failed", "late"):
            m.d.comb += getattr(self, name).eq(getattr(sequencer, name))
        m.d.sync += self.steps.eq(self.steps + sequencer.step)
        with m.If(sequencer.gives):
            m.d.sync += self.compared.eq(self.compared + 1)
            m.d.sync += self.differed.eq(self.differed | (sequencer.outputs != due.data))
        return m


class Rig(FastBench):
    def __init__(self, twins):
        self.twins = twins
        super().__init__(to_verilog(twins, "dut") + FLASH_MODEL + spram_model(), CLOCK_HZ)

    def check(self, test, damaged=None):
        image = self.twins.sequencer.image
        flash = bytearray(flash_of(image))
        if damaged is not None:
            flash[image.numbers[damaged] << image.record_shift] ^= 4
        self.run(test, flash)

    async def power_up(self, stimulus=0):
        await self.start(running=1, stimulus=stimulus)
        while not self["checked"] and not self["failed"]:
            assert self["outputs"] == 0
            await self.clocks(500)

    async def steps(self, count=1):
        await self.clocks(count * self.twins.step_clocks)

    async def disturb(self, time_s):
        self.set(enumerating=1)
        await self.seconds(time_s)
        self.set(enumerating=0)

    def assert_in_step(self):
        assert (self["differed"], self["failed"], self["late"]) == (0, 0, 0)
        assert self["steps"] - self["compared"] in (0, 1)


async def follows_the_logic_through_random_inputs(rig):
    await rig.power_up()
    seen = set()
    for _ in range(300):
        rig.set(stimulus=random.getrandbits(40))
        await rig.steps()
        seen.add(rig["outputs"])
    rig.assert_in_step()
    assert len(seen) > 250
    rig.set(running=0)
    await rig.clocks(2)
    assert rig["outputs"] == 0


async def makes_up_the_steps_that_a_bad_bus_has_held_up(rig):
    await rig.power_up()
    for _ in range(100):
        await rig.clocks(random.randrange(2000))
        await rig.disturb(random.choice([3e-6, 1e-4, ENUMERATION_S]))
        for _ in range(25):
            rig.set(stimulus=random.getrandbits(40))
            await rig.steps()
        rig.assert_in_step()
    await rig.disturb(ENUMERATION_S)
    assert (rig["late"], rig["failed"]) == (1, 0)
    rig.set(enumerating=1)
    await rig.steps(256)
    rig.set(enumerating=0)
    await rig.steps(10)
    assert (rig["failed"], rig["outputs"]) == (1, 0), "the queue has overflowed"


async def gives_up_and_gives_nothing(rig):
    await rig.power_up()
    assert rig.time_s > PATIENCE_S
    for _ in range(20):
        assert (rig["failed"], rig["outputs"]) == (1, 0)
        await rig.steps()


async def makes_a_lap_with_faults(rig):
    def faults(**active):
        return FAULTS.const(active).as_bits()

    await rig.power_up(faults(post=1))
    plan = rig.twins.world.plan
    tenth, causes, stops = Timing.slowest(plan).clock_hz // 10, set(), set()
    # Each fault, with the metres run when it begins, and the tenths of a second that it lasts.
    ahead = [(0, "post", 2), (3, "receiver", 15), (12, "mark_extra", 1), (34, "door", 70)]
    ahead += [(40, "noise", 2), (46, "mark_missed", 1), (50, "wheel", 3), (54, "stall", 15)]
    left = 0
    while len(stops) < 2:
        run_m = (rig["seen"] >> 5) * plan.marks.pulse_m
        if left <= 0:
            rig.set(stimulus=0)
            if ahead and run_m >= ahead[0][0]:
                _, name, left = ahead.pop(0)
                rig.set(stimulus=faults(**{name: 1}))
                await rig.disturb(ENUMERATION_S)
        await rig.steps(tenth)
        left -= 1
        rig.assert_in_step()
        causes.add(Cause(rig["seen"] & 15))
        if rig["seen"] & 16 and run_m > 1:
            stops.add(round(run_m))
        assert rig["steps"] < 1200 * tenth, f"it stands at {run_m} m, with {causes}"
    assert (stops, ahead) == ({35, 70}, [])
    assert causes > {Cause.NONE, Cause.NO_CARRIER, Cause.OUT_OF_STEP}


@pytest.mark.parametrize("seed", [1, *(pytest.param(n, marks=pytest.mark.slow) for n in (2, 3))])
def test_a_program_does_what_its_logic_does_in_the_clocks_that_it_states(seed):
    Rig(Twins(Noise(seed), 0)).check(follows_the_logic_through_random_inputs)


def test_no_step_is_lost_to_a_disturbance_unless_it_lasts():
    Rig(Twins(Noise(1), 400)).check(makes_up_the_steps_that_a_bad_bus_has_held_up)


@pytest.mark.parametrize("record", [5, -1], ids=["route", "program"])
def test_one_flipped_bit_in_the_flash_stops_it(record):
    Rig(Twins(Noise(1), 400)).check(gives_up_and_gives_nothing, damaged=record)


@pytest.mark.slow
def test_the_vehicles_program_is_the_real_vehicle_clock_for_clock_over_a_lap_with_faults():
    Rig(Twins(Lap(), 100)).check(makes_a_lap_with_faults)


class Stretcher(wiring.Component):
    def __init__(self):
        super().__init__({"level": In(1), "given": Out(1)})

    def elaborate(self, platform):
        m = Module()
        step = every(m, 20)
        level = stretched(m, self.level, step)
        with m.If(step):
            m.d.sync += self.given.eq(level)
        return m


@cocotb.test
async def passes_each_pulse_once(dut):
    bench = await Bench(dut).start(level=0)
    for idle in (0, 1):
        bench.set(level=idle)
        await bench.clocks(60)
        for _ in range(60):
            width, given = random.randrange(1, 45), []
            for clock in range(random.randrange(90, 110)):
                bench.set(level=idle ^ (clock < width))
                await bench.clocks()
                given.append(bench["given"])
            assert sum(a != b for a, b in pairwise([idle, *given])) == 2


def test_a_pulse_shorter_than_a_step_is_not_lost():
    run_bench(Stretcher(), __name__, tests=[passes_each_pulse_once.name])
