"""The cocotb engine: the controllers and the post in a Verilog simulator, the physics in Python.

The simulator is a process of its own. `serve` runs inside it, and answers requests over a socket
in a private folder.
"""

import os
import pickle
import socket
import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import replace
from io import BufferedRWPair
from pathlib import Path
from typing import Any

import cocotb
import numpy as np

from ...line.errors import InputError
from ...rtl.plant.player import PLAYER_CLOCKS
from ...rtl.plant.probes import FAULTS, PROBES
from ...rtl.plant.units import Units
from ...rtl.systems.carousel import CarouselDesign
from ...rtl.systems.design import TOP, Design
from ..bench import Bench, run_bench
from ..faults.deviations import Deviations
from ..float_plant import FloatPlant
from .interface import CELL_PARTS, PROBE_WORDS, Words, get_field, probe, put_field
from .native.waves import Recording

_SOCKET = "GHOSTRAIL_SOCKET"


def _send(channel: BufferedRWPair, message: object) -> None:
    pickle.dump(message, channel)
    channel.flush()


def _as_number(words: Any) -> int:
    return int.from_bytes(words.tobytes(), "little")


class _Server:
    """Steps the plant and the simulator in turn."""

    def __init__(self, bench: Bench, plant: FloatPlant, units: Units) -> None:
        self._bench, self._plant, self._units = bench, plant, units
        self._starts_m, self._toggle = plant.position_m.copy(), 0

    def _probes(self) -> Words:
        count = len(self._starts_m) + 1
        data = self._bench["probes"].to_bytes(count * PROBES.size // 8, "little")
        return np.frombuffer(data, dtype=np.uint32).reshape(count, PROBE_WORDS).copy()

    async def _step(self, clocks: int) -> None:
        plant, cars = self._plant, self._probes()[:-1]
        plant.effort[:], plant.open_doors[:] = probe(cars, "effort"), probe(cars, "doors_ordered")
        plant.permit[:] = probe(cars, "emergency") == 0
        sensed = (*plant.step(clocks), plant.wheel_b)
        marks, *wheel = (levels @ (1 << np.arange(clocks)) for levels in sensed)
        self._toggle ^= 1
        flags = (~plant.doors_open | self._toggle << 1) << PLAYER_CLOCKS
        self._bench.set(played=_as_number(np.stack([marks | flags, *wheel], 1).astype(np.uint32)))
        await self._bench.clocks(clocks)

    async def run(self, faults: Words, clocks: int, samples: int) -> Words:
        plant, readings = self._plant, []
        self._bench.set(faults=_as_number(faults))
        cars = [{str(name): int(get_field(car, at)) for name, at in FAULTS} for car in faults[:-1]]
        plant.deviate([Deviations.of_fields(car, self._units) for car in cars])
        plant.stall, plant.door_blocked, plant.traction_lost = (
            np.array([car[name] != 0 for car in cars]) for name in ("stall", "door", "traction")
        )
        plant.door_hold_s = np.array([car["door_hold"] / 10 for car in cars])
        if not plant.time_s:
            plant.position_m[[car["starts_in_depot"] != 0 for car in cars]] = self._starts_m[0]
        for _ in range(samples):
            for done in range(0, clocks, PLAYER_CLOCKS):
                await self._step(min(PLAYER_CLOCKS, clocks - done))
            words = self._probes()
            cells, part = np.divmod((plant.position_m - self._starts_m) / self._units.cell_m, 1)
            put_field(words[:-1], PROBES["travel"], cells)
            put_field(words[:-1], PROBES["fraction"], part * CELL_PARTS)
            put_field(
                words[:-1], PROBES["speed"], np.round(plant.speed_mps / self._units.speed_mps)
            )
            readings.append(words)
        return np.array(readings)


@cocotb.test
async def serve(dut: Any) -> None:
    """Runs the fleet on request, until the other process closes the socket."""
    with socket.socket(socket.AF_UNIX) as link:
        link.connect(os.environ[_SOCKET])
        with link.makefile("rwb") as channel, suppress(EOFError, ConnectionError):
            plant, units = pickle.load(channel)
            bench = await Bench(dut, units.clock_hz).start(faults=0, played=0)
            server = _Server(bench, plant, units)
            while True:
                _send(channel, await server.run(*pickle.load(channel)))


class _Client:
    def __init__(self, channel: BufferedRWPair) -> None:
        self._channel = channel

    def run(self, faults: Words, clocks: int, samples: int) -> Words:
        _send(self._channel, (faults, clocks, samples))
        return pickle.load(self._channel)


@contextmanager
def cocotb_engine(
    design: Design, recording: Recording | None = None, simulator: str = "verilator"
) -> Iterator[_Client]:
    """Builds the fleet if need be, and resets it. A waveform covers the whole run."""
    if not isinstance(design, CarouselDesign):
        raise InputError("--engine: cocotb runs only the carousel. Use native for this system")
    plant = FloatPlant.of_plan(design.plan, design.clock_hz, brake_gain=design.brake_gain)
    with (
        tempfile.TemporaryDirectory() as folder,
        socket.socket(socket.AF_UNIX) as listener,
        ThreadPoolExecutor(1) as pool,
    ):
        address = str(Path(folder) / "socket")
        listener.bind(address)
        listener.listen()
        listener.settimeout(0.2)
        simulating = pool.submit(
            run_bench,
            replace(design, outside_physics=True).verilog(),
            __name__,
            top=TOP,
            simulator=simulator,
            env={_SOCKET: address},
            vcd=recording.path if recording else None,
            fast=True,
        )
        link = None
        while link is None and not simulating.done():
            with suppress(TimeoutError):
                link, _ = listener.accept()
        try:
            if link:
                with link, link.makefile("rwb") as channel:
                    _send(channel, (plant, design.units))
                    yield _Client(channel)
        finally:
            simulating.result()  # If the simulator failed, its log is the better error.
