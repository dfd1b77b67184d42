"""The UP5K's single-port RAMs. They start with anything in them."""

from amaranth import Cat, ClockSignal, Const, Instance, Module, Signal, Value
from amaranth.lib.memory import Memory

SPRAMS, SPRAM_WIDTH, _ADDRESS_BITS = 4, 16, 14


def spram(m: Module, address: Value, *, write: Value, data: Value) -> Signal:
    """Adds as many side by side as ``data`` needs. Returns what is read, a clock later."""
    count = -(-len(data) // SPRAM_WIDTH)
    written, read = (Signal(count * SPRAM_WIDTH) for _ in range(2))
    m.d.comb += written.eq(data)
    for at in range(count):
        m.submodules += Instance(
            "SB_SPRAM256KA",
            i_CLOCK=ClockSignal(),
            i_ADDRESS=Cat(address, Const(0, _ADDRESS_BITS))[:_ADDRESS_BITS],
            i_DATAIN=written.word_select(at, SPRAM_WIDTH),
            o_DATAOUT=read.word_select(at, SPRAM_WIDTH),
            i_WREN=write,
            i_MASKWREN=Const(0b1111, 4),
            i_CHIPSELECT=Const(1),
            i_STANDBY=Const(0),
            i_SLEEP=Const(0),
            i_POWEROFF=Const(1),  # It is active low.
        )
    return read


def single_port_ram(m: Module, address: Value, *, write: Value, data: Value) -> Signal:
    """Does the same with whatever RAM the FPGA has."""
    memory: Memory = Memory(
        shape=len(data), depth=1 << len(address), init=[], attrs={"no_rw_check": "1"}
    )
    m.submodules.ram = memory
    reader, writer = memory.read_port(), memory.write_port()
    m.d.comb += [reader.addr.eq(address), writer.addr.eq(address)]
    m.d.comb += [writer.en.eq(write), writer.data.eq(data)]
    return reader.data
