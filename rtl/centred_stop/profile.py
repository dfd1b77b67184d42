"""The stopping profile (figure 2, 53)."""

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ..ge_regulator.vehicle import VehicleRates
from ..lib.arithmetic import clamped, lesser, scaled
from ..lib.orders import STEPS
from ..lib.quantities import DISTANCE, SPEED
from ..lib.strobes import every


def square_root(m: Module, square: Value) -> Signal:
    """Returns the root of an unsigned value of even width, rounded down, one bit a clock."""
    bits = len(square) // 2
    result, root = Signal(bits), Signal(bits)
    rest, remainder = Signal(len(square)), Signal(bits + 1)
    trial, odd = Cat(rest[-2:], remainder), Cat(Const(1, 2), root)
    fits = trial >= odd
    with m.If(every(m, bits + 1)):
        m.d.sync += [result.eq(root), rest.eq(square), root.eq(0), remainder.eq(0)]
    with m.Else():
        m.d.sync += [
            remainder.eq(Mux(fits, trial - odd, trial)),
            root.eq(Cat(fits, root)),
            rest.eq(rest.shift_left(2)),
        ]
    return result


class ProfileGenerator(wiring.Component):
    """Gives the reference speed for the remaining distance d (figure 2, 53).

    The patent's curve √(2ad) is infinitely steep at d = 0, where a brake with a delay cannot follow
    it. This block uses √(2ad + (aT + c)²) − aT, with T = ``settle_s``. That is at most aT lower,
    and ends with a finite slope at a crawl speed c, which is enough to climb a gradient. At d = 0
    the output drops to 0.

    The outputs suit the General Electric speed loop. ``open_loop`` is the deceleration a that
    follows the profile, and it fades out at a crawl. Latency: at most 36 clocks.
    """

    distance_mm: Signal
    speed_mmps: Signal
    reference_mmps: Signal
    open_loop: Signal

    def __init__(self, *, vehicle: VehicleRates, deceleration_mps2: float) -> None:
        vehicle.check_deceleration(deceleration_mps2)
        self._vehicle = vehicle
        self._deceleration_mps2 = deceleration_mps2
        super().__init__(
            {
                "distance_mm": In(DISTANCE),
                "speed_mmps": In(SPEED),
                "reference_mmps": Out(SPEED),
                "open_loop": Out(STEPS),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        vehicle, deceleration_mps2 = self._vehicle, self._deceleration_mps2
        taper_mmps = round(1000 * deceleration_mps2 * vehicle.settle_s)
        crawl_mmps = round(1000 * vehicle.climb_mps2 * vehicle.settle_s)
        square = Signal(2 * SPEED.width)
        twice_mmps2, least = round(2000 * deceleration_mps2), (taper_mmps + crawl_mmps) ** 2
        distance_mm = clamped(self.distance_mm, (2 ** len(square) - 1 - least) // twice_mmps2)
        m.d.sync += square.eq(Mux(distance_mm.any(), distance_mm * twice_mmps2 + least, 0))
        reference = square_root(m, square) - taper_mmps
        m.d.sync += self.reference_mmps.eq(Mux(reference < 0, 0, reference))

        fading = scaled(self.speed_mmps, vehicle.steps(1 / vehicle.settle_s) / 1000)
        m.d.sync += self.open_loop.eq(-lesser(fading, Const(vehicle.steps(deceleration_mps2))))
        return m
