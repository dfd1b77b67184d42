"""One copy of a vehicle's logic, which serves a whole fleet in turn."""

from collections.abc import Collection, Sequence

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from ..rtl.lib.strobes import successor
from ..rtl.lib.tables import counting, read
from .logic import Ram, Register, SplitLogic, TableGroup
from .spram import SPRAM_WIDTH, SPRAMS, single_port_ram, spram

#: A vehicle's part of an SPRAM that holds a RAM, in words. That is enough for 32 vehicles.
_SPRAM_SHARE = 512
#: The eight cells of a tile share one enable and one reset, so a narrower register does without.
_OWN_CONTROLS_BITS = 4
#: Every path through the logic has at least this many clocks, once the tables have answered.
SETTLE_CLOCKS = 2


def _chosen(condition: Value, yes: Value, no: Value) -> Value:
    """A multiplexer that synthesis does not turn back into a register's enable or reset."""
    mask = condition.replicate(len(no))
    return yes & mask | no & ~mask


def _keep(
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


def by_slot(
    m: Module, slot: Value, count: int, fields: Sequence[tuple[Signal, Value, Value]]
) -> Memory:
    """Returns a block RAM with a word for each slot, which is read a clock after ``slot``.

    Each field is the signal that shows it, the value to write, and when to write that. A field
    starts at its signal's `init`.
    """
    shown = Cat(field for field, _, _ in fields)
    init = Cat(Const(field.init, len(field)) for field, _, _ in fields)
    memory: Memory = Memory(
        shape=len(shown),
        depth=max(2, count),
        init=[Const.cast(init).value] * max(2, count),
        attrs={"ram_style": "block", "no_rw_check": "1"},
    )
    reader, writer = memory.read_port(), memory.write_port(granularity=1)
    m.d.comb += [
        reader.addr.eq(slot),
        shown.eq(reader.data),
        writer.addr.eq(slot),
        writer.data.eq(Cat(value[: len(field)] for field, value, _ in fields)),
        writer.en.eq(Cat(when.replicate(len(field)) for field, _, when in fields)),
    ]
    return memory


def spram_ram(logic: SplitLogic) -> Ram | None:
    """Returns the first RAM that one SPRAM can stand in for, if there is any."""
    for ram in logic.rams:
        plain = len(ram.reads) == len(ram.writes) == 1 and len(ram.writes[0][2]) == 1
        if (
            plain
            and not any(ram.init)
            and ram.width <= SPRAM_WIDTH
            and len(ram.init) <= _SPRAM_SHARE
        ):
            return ram
    return None


class SharedFleet(wiring.Component):
    """Gives each of ``count`` vehicles one clock in turn, with one copy of ``logic``.

    While ``ready``, the logic's outputs are those of ``slot``, and ``go`` makes a ``step``. The
    inputs must have been steady since the step before. ``last`` marks the step of the last slot.

    After a step the registers shift out into a queue, many bits at a time, as the next vehicle's
    shift in. That costs a logic cell for each flip-flop, and no addressing. So ``resident_bits`` of
    them stay in block RAM instead, where they cost none. An FPGA that ``has_spram`` keeps the queue
    there, and one of the logic's RAMs.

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

    def __init__(
        self,
        logic: SplitLogic,
        count: int,
        elsewhere: Collection[TableGroup] = (),
        *,
        has_spram: bool = True,
        resident_bits: int = 0,
    ) -> None:
        self._logic, self._count, self._elsewhere = logic, count, elsewhere
        self._queue = spram if has_spram else single_port_ram
        self._in_spram = spram_ram(logic) if has_spram else None
        self._resident: list[Register] = []
        own = [each for each in logic.registers if count > 1 and not each.common]
        for each in sorted(own, key=lambda each: -len(each.now)):
            fits = each.reset is None and len(each.now) <= resident_bits
            resident_bits -= len(each.now) * fits
            self._resident += [each] * fits
        self._swapped = [each for each in own if each not in self._resident]
        lanes = (SPRAMS - bool(self._in_spram)) * SPRAM_WIDTH
        # The resident registers are read during the swap, so they need one too.
        bits = sum(len(each.now) for each in self._swapped)
        self._words = max(-(-bits // lanes), bool(self._resident))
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
        swapping, cleared, pointer = Signal(), Signal(), Signal(self._pointer_bits)
        # SPRAM starts with anything in it, so it is first filled with zeros.
        with m.If(~cleared):
            m.d.sync += Cat(pointer, cleared).eq(pointer + 1)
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
            if register not in (*self._swapped, *self._resident):
                _keep(m, register, self.last)
        if self._swapped:
            self._swap(m, swapping, cleared, pointer)
        if self._resident:
            m.submodules.resident = by_slot(m, self.slot, self._count, self._resident_fields(m))
        for at, table in enumerate(logic.tables):
            if table not in self._elsewhere:
                row = read(m, table.address.now, clocked=True, **{f"part_{at}": table.rows})
                m.d.comb += table.data.eq(row.as_value())
        for at, ram in enumerate(logic.rams):
            if ram is self._in_spram:
                self._spram(m, ram, cleared, pointer)
            else:
                m.submodules[f"ram_{at}"] = self._ram(m, ram)
        return m

    @property
    def _pointer_bits(self) -> int:
        words = len(self._in_spram.init) << len(self.slot) if self._in_spram else 0
        return counting(max(words, self._words * self._count)).width

    def _resident_fields(self, m: Module) -> list[tuple[Signal, Value, Value]]:
        fields: list[tuple[Signal, Value, Value]] = []
        for each in self._resident:
            stored = Signal.like(each.now, init=each.init, name_suffix="_stored")
            m.d.comb += each.now.eq(stored)
            written = self.step if each.enable is None else self.step & each.enable
            fields.append((stored, each.next, written))
        return fields

    def _spram(self, m: Module, ram: Ram, cleared: Signal, pointer: Signal) -> None:
        """As ``_ram``, with the one port that an SPRAM has."""
        (read_at, data), (write_at, written, enable) = ram.reads[0], ram.writes[0]
        address = Mux(cleared, Cat(Mux(self.step, write_at, read_at), self.slot), pointer)
        write = ~cleared | (self.step & enable)
        m.d.comb += data.eq(spram(m, address, write=write, data=Mux(cleared, written, 0)))

    def _swap(self, m: Module, swapping: Signal, cleared: Signal, pointer: Signal) -> None:
        """The waiting vehicles form a queue: each word is read, and then written over."""
        words, bits = self._words, sum(len(each.now) for each in self._swapped)
        lanes = -(-bits // words)
        loaded = [Signal.like(each.now, name_suffix="_loaded") for each in self._swapped]
        stored = [
            _keep(m, register, self.step, (swapping, source))
            for register, source in zip(self._swapped, loaded, strict=True)
        ]
        spare, arriving = Signal(lanes * words - bits), Signal(lanes)
        chain = [bit for part in (*stored, spare) for bit in part]
        # Each lane is a run of neighbouring bits, which keeps its wires short.
        shifted = [
            chain[at - 1] if at % words else arriving[at // words] for at in range(len(chain))
        ]
        m.d.comb += Cat(*loaded).eq(Cat(*shifted[:bits]))
        with m.If(swapping):
            m.d.sync += spare.eq(Cat(*shifted[bits:]))
        leaving = Cat(*chain[words - 1 :: words])

        # Until the queue is cleared, the registers hold zeros.
        with m.If(swapping):
            m.d.sync += pointer.eq(successor(pointer, words * (self._count - 1)))
        m.d.comb += arriving.eq(self._queue(m, pointer, write=swapping | ~cleared, data=leaving))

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
