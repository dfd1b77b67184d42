"""The blocks of figure 5, each held to what it is for."""

from scripted import CHECKS, PATENT_PLAN, PLAN, TIMING, check_blocks, checks, coins, scripted

from ghostrail.line.carousel.marks import WINDOW_PULSES
from ghostrail.sim.bench import Bench


@checks("patent.discriminator")
async def a_mark_within_l0_of_an_ordinary_one_is_special(dut):
    """l0 is a distance: time does not close it, and a special mark does not lengthen it."""
    bench, l0 = await Bench(dut).start(mark=0, pulse=0), WINDOW_PULSES
    for gaps, kinds in (
        ([0, l0, 3 * l0], "ooo"),
        ([l0, l0 - 1, 1], "oso"),
        ([l0, 2, 2, 2, l0 - 6], "ossso"),
    ):
        for pulses, kind in zip(gaps, kinds, strict=True):
            await bench.strobe("pulse", pulses, gap=3)
            assert (bench["ordinary"], bench["special"], bench["window"]) == (0, 0, kind == "s")
            bench.set(mark=1)
            await bench.settle()
            assert (bench["ordinary"], bench["special"]) == (kind == "o", kind == "s")
            await bench.strobe("mark", gap=2 * l0)


@checks("patent.zones")
async def zone_counts_special_marks_modulo_four_and_changes_after_the_window(dut):
    """The patent's groups: one mark into a curve and three out, two into works and two out."""
    bench = await Bench(dut).start(special=0, window=0, load=0, loaded=0)
    for specials, before, after in ((1, 0, 1), (3, 1, 0), (2, 0, 2), (2, 2, 0), (3, 0, 3)):
        bench.set(window=1)
        for _ in range(specials):
            await bench.strobe("special", gap=2)
            assert bench["zone"] == before
        bench.set(window=0)
        await bench.clocks(2)
        assert (bench["zone"], bench["count"]) == (after, after)
    for zone in range(4):
        bench.set(loaded=zone)
        await bench.strobe("load")
        assert bench["zone"] == zone


@checks("patent.limiter")
async def motor_is_cut_at_the_last_segment_in_t0_over_a_and_the_brake_comes_above(dut):
    """Inequality (41), v < a·l/T0, to within the one count by which V and L are rounded."""
    bench, pulse_m = await Bench(dut).start(pulse=0, mark=0, zone=0), PLAN.marks.pulse_m
    # Under 2.5 m/s the last segment no longer sets the limit, or no vehicle could start.
    third = PATENT_PLAN.driving.zone_factors[2]
    for zone, a, segment_m in (
        *((0, 4 / 3, 3.2), (1, 1, 3.6), (2, third, 2.4), (3, third, 1.6), (1, 1, 0.4)),
    ):
        bench.set(zone=zone)
        await bench.strobe("mark")
        await bench.strobe("pulse", round(segment_m / pulse_m))
        await bench.strobe("mark")
        limit_mps = a * max(segment_m / 0.5, 2.5)
        count_mps = a * 4 * pulse_m / 0.5
        orders = []
        for counts in (-2, -0.5, 0.5, 2, 30):
            per_clock = (limit_mps + counts * count_mps) / pulse_m / TIMING.clock_hz
            period = round(0.5 / (a * 4) * TIMING.clock_hz)
            seen = set()
            # At first the slowest rate's period may still have to end.
            settling = 2 * period + (not orders) * round(0.125 / third * TIMING.clock_hz)
            for clock in range(settling + 2 * period):
                bench.set(pulse=int((clock + 1) * per_clock) > int(clock * per_clock))
                await bench.clocks()
                if clock >= settling:
                    seen.add((bench["cut"], bench["brake"]))
            orders.append(seen)
        bench.set(pulse=0)
        power, coast, brake = (0, 0), (1, 0), (1, 1)
        assert (orders[0], orders[3], orders[4]) == ({power}, {brake}, {brake})
        assert coast in orders[1] | orders[2]


@scripted("gates", clocks=40)
def gates_can_only_cut_the_motor_and_add_the_brake(rng):
    while True:
        inputs = coins(rng, motor_asked=0.7, brake_asked=0.3, cut=0.3, stop=0.3)
        brake = inputs["brake_asked"] or inputs["stop"]
        yield (
            inputs,
            {"brake": brake, "motor": inputs["motor_asked"] and not inputs["cut"] and not brake},
        )


def test_blocks(bench):
    check_blocks(bench, CHECKS[__name__])
