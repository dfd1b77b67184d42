"""The trace's digits, against Python's own formatting."""

import io
from dataclasses import fields, replace

import numpy as np

from ghostrail.sim.monitor.samples import Samples
from ghostrail.sim.run.trace import COLUMNS, TraceWriter


def test_every_cell_reads_as_python_formats_it():
    rng, shape = np.random.default_rng(1), (500, 12)
    awkward = [0, -0.0, -0.0004, 0.0005, 0.0625, 1.005, 999.9995, 1000, 1_000_000.5, 5e9, -2.675]
    numbers = np.concatenate(
        [
            awkward,
            rng.integers(-(10**7), 10**7, 3000) / 2000,
            rng.normal(size=3000) * 10.0 ** rng.integers(-4, 8, 3000),
        ]
    )[: np.prod(shape)].reshape(shape)
    whole = Samples(**{field.name: rng.integers(-5, 1100, shape) for field in fields(Samples)})
    samples = replace(
        whole,
        time_s=np.arange(9800, 10_300) * 0.1,
        alarm=rng.random(shape[0]) < 0.5,
        doors_open=rng.random(shape) < 0.5,
        position_m=numbers,
        speed_mps=np.abs(numbers[::-1]) % 30,
        ghost_m=numbers * 10,
    )
    file = io.StringIO()
    writer = TraceWriter(file)
    writer.add(samples[:1])
    writer.add(samples[1:])

    def cell(name, row, column):
        value = column + 1 if name == "vehicle" else getattr(samples, name)[row]
        return f"{float(value[column] if np.ndim(value) else value):.{COLUMNS[name]}f}"

    rows = [",".join(cell(name, *at) for name in COLUMNS) for at in np.ndindex(shape)]
    assert file.getvalue().split("\n") == [",".join(COLUMNS), *rows, ""]
