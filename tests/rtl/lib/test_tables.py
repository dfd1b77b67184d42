"""Constant tables, as a plain `synth_ice40` leaves them."""

import random

import pytest
from amaranth import Module
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out
from gate_level import read_back

from ghostrail.rtl.lib.tables import read
from ghostrail.rtl.lib.verilog import to_verilog

#: Address bits and data bits: every shape of RAM, and either side of the largest table of logic.
SHAPES = [(6, 33), (7, 8), (7, 9), (8, 5), (8, 19), (9, 11), (10, 5), (11, 3), (12, 1)]


class Tables(wiring.Component):
    def __init__(self, columns):
        self.columns = columns
        super().__init__({"address": In(12)} | dict.fromkeys(columns, Out(40)))

    def elaborate(self, platform):
        m = Module()
        for name, column in self.columns.items():
            address = self.address[: len(column).bit_length() - 1]
            row = read(m, address, clocked=True, **{name: column})
            m.d.comb += getattr(self, name).eq(row[name])
        return m


@pytest.mark.slow
def test_tables_of_any_shape_read_back_whole_from_no_more_rams_than_their_bits_need(tmp_path):
    rng = random.Random(1)
    # The two lowest bits never change.
    columns = {
        f"t{depth}x{width}": [rng.getrandbits(width) << 2 | 1 for _ in range(1 << depth)]
        for depth, width in SHAPES
    }
    found, rams = read_back(to_verilog(Tables(columns), "top"), "ice40", tmp_path)
    for name, column in columns.items():
        assert found[name][: len(column)] == column, name
    assert 0 < rams <= sum(-(-width * max(256, 1 << depth) // 4096) for depth, width in SHAPES)
