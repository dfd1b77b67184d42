"""cocotb drivers for any design with the ports of `ghostrail_vehicle`."""

import numpy as np
from cocotb.clock import Clock

from ..rtl.lib.orders import COAST, FULL_EFFORT
from .bench import Bench
from .float_plant import FloatPlant
from .monitor.safety import Monitor
from .monitor.samples import SAMPLE_S

#: The inputs of `ghostrail_vehicle` that may be tied low.
OPTIONAL_INPUTS = (
    *("extra_margin", "await_placing"),
    *("place", "place_mark", "place_time", "place_parity"),
)
_STEPS_PER_SAMPLE = 8


class CarrierDriver:
    """Drives `carrier` without waking Python, for benches that need no post."""

    def __init__(self, bench: Bench, *, period_clocks: int) -> None:
        self._bench, self._period, self._running = bench, period_clocks, False
        self._clock = Clock(
            bench.dut.carrier,
            period_clocks * bench.period_ps,
            unit="ps",
            impl="gpi",
            period_high=period_clocks // 2 * bench.period_ps,
        )

    def start(self) -> None:
        self._running = True
        self._clock.start()

    def stop(self) -> None:
        if self._running:
            self._clock.stop()
        self._running = False
        self._bench.set(carrier=0)

    async def burst(self, cycles: int, silent_cycles: int = 0) -> None:
        """Sends ``cycles`` whole cycles, and then waits."""
        self.start()
        await self._bench.clocks(cycles * self._period - 1)
        self.stop()
        await self._bench.clocks(silent_cycles * self._period + 1)


class VehicleDriver:
    """Closes the loop round one controller, through its pins and a one-vehicle ``FloatPlant``.

    It drives `mark`, `wheel`, any `wheel_b`, and `doors_closed`. It obeys `doors_open`, and either
    `effort` or, if ``three_way``, `motor` and `brake_release`. Any `permit` goes to the emergency
    brake. ``monitor`` judges the run.
    """

    def __init__(self, bench: Bench, plant: FloatPlant, *, three_way: bool = True) -> None:
        self.plant, self.monitor = plant, Monitor(plant.line)
        self._bench, self._three_way = bench, three_way
        self._unjudged = [plant.sample()]

    def _effort(self) -> int:
        bench = self._bench
        if not self._three_way:
            return bench["effort"]
        return (FULL_EFFORT if bench["motor"] else COAST) if bench["brake_release"] else 0

    async def _step(self, clocks: int) -> None:
        bench, plant = self._bench, self.plant
        plant.effort[0], plant.open_doors[0] = self._effort(), bench["doors_open"]
        plant.permit[0] = bench["permit"] if hasattr(bench.dut, "permit") else True
        (mark,), (wheel,) = plant.step(clocks)
        bench.set(doors_closed=not plant.doors_open[0])
        pins = {"mark": mark, "wheel": wheel}
        if hasattr(bench.dut, "wheel_b"):
            pins["wheel_b"] = plant.wheel_b[0]
        changes = [0, *(np.flatnonzero(np.diff(list(pins.values())).any(axis=0)) + 1).tolist()]
        for at, until in zip(changes, [*changes[1:], clocks], strict=True):
            bench.set(**{name: levels[at] for name, levels in pins.items()})
            await bench.clocks(until - at)

    async def run(self, duration_s: float) -> list[float]:
        """Runs for a whole number of samples, and returns the speed at each."""
        edges = np.linspace(0, round(SAMPLE_S * self.plant.clock_hz), _STEPS_PER_SAMPLE + 1)
        samples, self._unjudged = self._unjudged, []
        for _ in range(round(duration_s / SAMPLE_S)):
            for clocks in np.diff(edges.astype(int)).tolist():
                await self._step(clocks)
            samples.append(self.plant.sample())
        joined = samples[0].joined(samples)
        self.monitor.add(joined)
        return joined.speed_mps[:, 0].tolist()
