"""One copy of a vehicle's logic, which serves a whole fleet in turn."""

from collections.abc import Collection

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from ..rtl.lib.strobes import successor
from ..rtl.lib.tables import counting, read
from .logic import Ram, Register, SplitLogic, Table
from .spram import SPRAM_WIDTH, SPRAMS, spram

#: The fleet uses all the SPRAMs side by side.
_LANES = SPRAMS * SPRAM_WIDTH
#: The eight cells of a tile share one enable and one reset, so a narrower register does without.
_OWN_CONTROLS_BITS = 4
#: Every path through the logic has at least this many clocks, once the tables have answered.
SETTLE_CLOCKS = 2


def _chosen(condition: Value, yes: Value, no: Value) -> Value:
    """A multiplexer that synthesis does not turn back into a register's enable or reset."""
    mask = condition.replicate(len(no))
    return yes & mask | no & ~mask


def keep(
    m: Module, register: Register, step: Value, swap: tuple[Value, Value] | None = None
) -> Signal:
    """Gives ``register`` its flip-flops, which start at 0: they hold the change from its `init`.

    It takes a clock at each ``step``. ``swap`` is a strobe, never at a step, and what it loads.
    """
    width, enable, reset = len(register.now), register.enable, register.reset
    stored, init = Signal(width, name=f"{register.now.name}_stored"), Const(register.init, width)
    m.d.comb += register.now.eq(stored ^ init)
    following, cleared = register.next ^ init, Const(register.reset_value ^ register.init, width)
    if swap and width < _OWN_CONTROLS_BITS:
        following = following if reset is None else _chosen(reset, cleared, following)
        following = following if enable is None else _chosen(enable, following, stored)
        enable = reset = None
    enable = step if enable is None else step & enable
    if swap:
        swapping, loaded = swap
        enable, following = enable | swapping, Mux(swapping, loaded, following)
        reset = None if reset is None else reset & ~swapping
    with m.If(enable):
        m.d.sync += stored.eq(following if reset is None else Mux(reset, cleared, following))
    return stored


def answer(m: Module, table: Table, address: Value, name: str) -> None:
    """Puts ``table`` into block RAM, from which it gives the row at ``address`` a clock later."""
    m.d.comb += table.data.eq(read(m, address, clocked=True, **{name: table.rows}).as_value())


class SharedFleet(wiring.Component):
    """Gives each of ``count`` vehicles one clock in turn, with one copy of ``logic``.

    While ``ready``, the logic's outputs are those of ``slot``, and ``go`` makes a ``step``. The
    inputs must have been steady since the step before. ``last`` marks the step of the last slot.

    After a step the registers shift out into the SPRAMs, 64 bits at a time, as the next vehicle's
    shift in. That costs a multiplexer for each flip-flop, and no addressing.

    The tables that are served ``elsewhere`` have their addresses once the vehicle is ``loaded``.
    It stays so while they are ``stale``.
    """

    go: Signal
    stale: Signal
    slot: Signal
    loaded: Signal
    ready: Signal
    step: Signal
    last: Signal

    def __init__(self, logic: SplitLogic, count: int, elsewhere: Collection[Table] = ()) -> None:
        self._logic, self._count, self._elsewhere = logic, count, elsewhere
        self._swapped = [each for each in logic.registers if count > 1 and not each.common]
        self._words = -(-sum(len(each.now) for each in self._swapped) // _LANES)
        # The address of one read of a RAM may come from another.
        self._settle_clocks = SETTLE_CLOCKS * (1 + sum(len(ram.reads) for ram in logic.rams))
        super().__init__(
            {
                "go": In(1),
                "stale": In(1),
                "loaded": Out(1),
                "slot": Out(counting(count)),
                "ready": Out(1),
                "step": Out(1),
                "last": Out(1),
            }
        )

    @property
    def turn_clocks(self) -> int:
        """The clocks from one step to the next, if ``go`` is high."""
        return 2 * self._words + self._settle_clocks + 2

    def elaborate(self, platform: object) -> Module:
        m = Module()
        logic, swap_clocks = self._logic, 2 * self._words
        m.submodules.logic = logic.instance()
        phase = Signal(range(self.turn_clocks), init=swap_clocks)
        swapping, cleared = Signal(), Signal(init=not self._words)
        starts = self.ready & self.go
        m.d.comb += self.ready.eq((phase == self.turn_clocks - 2) & cleared)
        m.d.comb += self.loaded.eq(phase == swap_clocks)
        with m.If(Mux(phase == self.turn_clocks - 2, starts, ~(self.loaded & self.stale))):
            m.d.sync += phase.eq(successor(phase, self.turn_clocks))
        m.d.sync += [
            self.step.eq(starts),
            self.last.eq(starts & (self.slot == self._count - 1)),
            swapping.eq((phase < swap_clocks) & ~phase[0]),
        ]
        with m.If(self.step):
            m.d.sync += self.slot.eq(successor(self.slot, self._count))

        for register in logic.registers:
            if register not in self._swapped:
                keep(m, register, self.last)
        if self._swapped:
            self._swap(m, swapping, cleared)
        for at, table in enumerate(logic.tables):
            if table not in self._elsewhere:
                answer(m, table, table.address.now, f"part_{at}")
        for at, ram in enumerate(logic.rams):
            m.submodules[f"ram_{at}"] = self._ram(m, ram)
        return m

    def _swap(self, m: Module, swapping: Signal, cleared: Signal) -> None:
        """The waiting vehicles form a queue: each word is read, and then written over."""
        words, bits = self._words, sum(len(each.now) for each in self._swapped)
        lanes = -(-bits // words)
        loaded = [Signal.like(each.now, name_suffix="_loaded") for each in self._swapped]
        stored = [
            keep(m, register, self.step, (swapping, source))
            for register, source in zip(self._swapped, loaded, strict=True)
        ]
        spare, arriving = Signal(lanes * words - bits), Signal(_LANES)
        chain = [bit for part in (*stored, spare) for bit in part]
        # Each lane is a run of neighbouring bits, which keeps its wires short.
        shifted = [
            chain[at - 1] if at % words else arriving[at // words] for at in range(len(chain))
        ]
        m.d.comb += Cat(*loaded).eq(Cat(*shifted[:bits]))
        with m.If(swapping):
            m.d.sync += spare.eq(Cat(*shifted[bits:]))
        leaving = Cat(*chain[words - 1 :: words])

        # SPRAM starts with anything in it, so it is first filled from the registers' zeros.
        queue = words * (self._count - 1)
        pointer, writing = Signal(counting(queue)), swapping | ~cleared
        with m.If(writing):
            m.d.sync += pointer.eq(successor(pointer, queue))
        with m.If(pointer == queue - 1):
            m.d.sync += cleared.eq(1)
        m.d.comb += arriving.eq(spram(m, pointer, write=writing, data=leaving))

    def _ram(self, m: Module, ram: Ram) -> Memory:
        """Each vehicle has a part. It is read while the logic settles, and written at the step."""
        memory: Memory = Memory(
            shape=ram.width,
            depth=len(ram.init) * self._count,
            init=ram.init * self._count,
            attrs={"no_rw_check": "1"},
        )
        for address, data in ram.reads:
            reader = memory.read_port()
            m.d.comb += [reader.addr.eq(Cat(address, self.slot)), data.eq(reader.data)]
        for address, data, enables in ram.writes:
            writer = memory.write_port(granularity=ram.width // len(enables))
            m.d.comb += [
                writer.addr.eq(Cat(address, self.slot)),
                writer.data.eq(data),
                writer.en.eq(Mux(self.step, enables, 0)),
            ]
        return memory
