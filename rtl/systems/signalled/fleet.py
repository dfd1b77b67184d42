"""A line with track circuits, for simulation: its trains, blocks and stations, and the rails.

Each of the three is one module, instantiated many times. They meet only through the plant.
"""

from amaranth import Cat, ClockSignal, Const, Instance, Module, Mux, ResetSignal, Signal, Value
from amaranth.hdl import ValueLike
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from ...lib.strobes import delayed, successor
from ...lib.tables import counting
from ...plant.coupling import couple
from ...plant.plant import Plant
from ...plant.probes import FAULTS, PROBES
from ...plant.units import PACE, Pace
from ...track_circuit import SpeedCode, TrackCircuit
from ...track_circuit.codes import OCCUPANCY_CARRIERS_HZ
from ..design import TOP
from .design import GAIN_BITS, THRESHOLD, SignalledLine

#: The blocks of a train's nose and tail.
SHUNT = data.StructLayout({"nose": 16, "tail": 16})
#: What a train does to the detectors of the station whose reach it is in.
CALL = data.StructLayout({"station": 12, "present": 1, "berthed": 1, "occupied": 1, "axle": 1})
#: What a station sends to the train in its reach.
TONES = data.StructLayout(
    dict.fromkeys(
        ["door_tone", "release", "approach_tone", "entry_tone", "centre_tone", "carrier"], 1
    )
)
#: A train's axles shunt the rails, which attenuates the signal by this many bits.
_SHUNT_BITS = 2
_FEED_BITS = 8


class SignalledDesign(SignalledLine):
    """A line with track circuits, as the modules that simulate it."""

    def modules(self) -> dict[str, wiring.Component]:
        station = StationWayside(self)
        return {
            "ghostrail_car": SignalledCar(self),
            "ghostrail_block": SimulatedBlock(self),
            "ghostrail_station": station,
            TOP: SignalledFleet(self, tick_bits=len(station.dwell)),
        }


def _gathered(m: Module, value: Value, last: Value) -> Signal:
    """Returns the OR of ``value`` over the last whole scan of the trains, which ``last`` ends."""
    so_far, result = Signal.like(value), Signal.like(value)
    m.d.sync += so_far.eq(Mux(last, 0, so_far | value))
    with m.If(last):
        m.d.sync += result.eq(so_far | value)
    return result


class SignalledCar(wiring.Component):
    """A train's controller, its plant, and the pick-ups between them."""

    slot: Signal
    pace: data.View
    feed: Signal
    tones: data.View
    faults: data.View
    shunt: data.View
    call: data.View
    probes: data.View

    def __init__(self, design: SignalledLine) -> None:
        self._design = design
        super().__init__(
            {
                "slot": In(counting(design.vehicles)),
                "pace": In(PACE),
                "feed": In(_FEED_BITS),
                "tones": In(TONES),
                "faults": In(FAULTS),
                "shunt": Out(SHUNT),
                "call": Out(CALL),
                "probes": Out(PROBES),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        design, faults = self._design, self.faults
        track = design.lineside.track(design.starts_m)
        m.submodules.controller = train = design.train(design.clock_hz)
        plant = Plant(design.units, track, brake_gain=design.brake_gain)
        couple(m, self, train, plant, effort=train.effort)
        here = design.lineside.under(m, track)
        heard = TONES(Mux(here.in_reach, self.tones, 0).as_unsigned())
        design.pick_up(m, train, here, heard, faults)

        m.d.comb += [
            train.antenna.eq(Mux(faults.receiver, 0, self.feed.as_signed() << GAIN_BITS)),
            train.wheels.eq((plant.wheel & ~faults.wheel).replicate(len(train.wheels))),
            train.door_tone.eq(heard.door_tone & here.present),
        ]
        m.d.comb += [self.shunt[name].eq(here[name]) for name in ("nose", "tail")]
        detectors = ("station", "present", "occupied", "axle")
        m.d.comb += [self.call[name].eq(here[name]) for name in detectors]
        m.d.comb += self.call.berthed.eq(train.berthed & here.present)
        return m


class SimulatedBlock(wiring.Component):
    """A track circuit and its rails, which any axle in block ``number`` shunts."""

    number: Signal
    channel: Signal
    limit: Signal
    ahead_clear: Signal
    shunt: data.View
    last: Signal
    feed: Signal
    clear: Signal

    def __init__(self, design: SignalledLine) -> None:
        self._clock_hz = design.clock_hz
        super().__init__(
            {
                "number": In(16),
                "channel": In(2),
                "limit": In(3),
                "ahead_clear": In(1),
                "shunt": In(SHUNT),
                "last": In(1),
                "feed": Out(_FEED_BITS),
                "clear": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.circuit = circuit = TrackCircuit(clock_hz=self._clock_hz)
        nose, tail = self.shunt.nose, self.shunt.tail
        behind_nose, past_tail = self.number <= nose, self.number >= tail
        under = Mux(tail <= nose, behind_nose & past_tail, behind_nose | past_tail)
        shunted = _gathered(m, under, self.last)
        feed = circuit.feed
        m.d.comb += [
            circuit.antenna.eq(Mux(shunted, feed >> _SHUNT_BITS, feed << GAIN_BITS)),
            circuit.threshold.eq(THRESHOLD),
            circuit.channel.eq(self.channel),
            circuit.limit.eq(self.limit),
            circuit.ahead_clear.eq(self.ahead_clear),
            circuit.ahead_code.eq(max(SpeedCode)),  # The patent's rule alone: stop, or the limit.
            self.feed.eq(feed),
            self.clear.eq(circuit.clear),
        ]
        return m


class StationWayside(wiring.Component):
    """A station's clock, any wayside of a centred stop, and the detectors that feed them."""

    number: Signal
    dwell: Signal
    first: Signal
    call: data.View
    last: Signal
    tones: data.View

    def __init__(self, design: SignalledLine) -> None:
        self._clock = design.station_clock(design.clock_hz)
        self._wayside = design.platform_wayside(design.clock_hz)
        super().__init__(
            {
                "number": In(CALL["station"].width),
                "dwell": In(len(self._clock.dwell)),
                "first": In(len(self._clock.first)),
                "call": In(CALL),
                "last": In(1),
                "tones": Out(TONES),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.clock = clock = self._clock
        mine = Mux(self.call.station == self.number, self.call, 0).as_unsigned()
        sensed, tones = CALL(_gathered(m, mine, self.last)), self.tones
        m.d.comb += [
            clock.dwell.eq(self.dwell),
            clock.first.eq(self.first),
            clock.present.eq(sensed.present),
            clock.berthed.eq(sensed.berthed),
            tones.door_tone.eq(clock.doors),
            tones.release.eq(clock.release),
        ]
        if wayside := self._wayside:
            m.submodules.wayside = wayside
            m.d.comb += [
                wayside.occupied.eq(sensed.occupied),
                wayside.axle.eq(sensed.axle),
                tones.approach_tone.eq(wayside.approach_tones[0]),
                tones.entry_tone.eq(wayside.entry_tones[0]),
                tones.centre_tone.eq(wayside.centre_tone),
                tones.carrier.eq(wayside.carrier),
            ]
        return m


class SignalledFleet(wiring.Component):
    """The rails and loops that join trains, blocks and stations.

    Blocks and stations are shown one train in each clock, so the cost grows with their number
    and not with its product with the fleet's. There is no post, and so no alarm.
    """

    faults: Signal
    probes: Signal

    def __init__(self, design: SignalledLine, *, tick_bits: int) -> None:
        self._design, self._tick_bits = design, tick_bits
        entries = design.vehicles + 1
        super().__init__(
            {"faults": In(FAULTS.size * entries), "probes": Out(PROBES.size * entries)}
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        design, count = self._design, self._design.vehicles
        limits = design.signalling.codes.tolist()
        dwells, firsts = (ticks.tolist() for ticks in design.station_ticks)

        def place(kind: str, number: int, **ports: ValueLike) -> None:
            m.submodules[f"{kind}_{number + 1}"] = Instance(
                f"ghostrail_{kind}", i_clk=ClockSignal(), i_rst=ResetSignal(), **ports
            )

        def wires(name: str, width: int, number: int) -> list[Signal]:
            return [Signal(width, name=f"{name}_{at + 1}") for at in range(number)]

        def chosen(values: list[Signal], index: Value) -> Value:
            return Cat(values).word_select(index, len(values[0]))

        shunts, calls = wires("shunt", SHUNT.size, count), wires("call", CALL.size, count)
        feeds, clears = wires("feed", _FEED_BITS, len(limits)), wires("clear", 1, len(limits))
        tones = wires("tones", TONES.size, len(dwells))
        scan = Signal(counting(count))
        m.d.sync += scan.eq(successor(scan, count))
        last = delayed(m, scan == count - 1)
        shunt, call = delayed(m, chosen(shunts, scan)), delayed(m, chosen(calls, scan))

        channels = len(OCCUPANCY_CARRIERS_HZ)
        for at, limit in enumerate(limits):
            # Where the ring closes, the last block must differ from the first.
            channel = 1 if at == len(limits) - 1 and at % channels == 0 else at % channels
            place(
                "block",
                at,
                i_number=Const(at, 16),
                i_channel=Const(channel, 2),
                i_limit=Const(limit, 3),
                i_ahead_clear=delayed(m, clears[(at + 1) % len(limits)]),
                i_shunt=shunt,
                i_last=last,
                o_feed=feeds[at],
                o_clear=clears[at],
            )
        for at, (dwell, first) in enumerate(zip(dwells, firsts, strict=True)):
            place(
                "station",
                at,
                i_number=Const(at, CALL["station"].width),
                i_dwell=Const(dwell, self._tick_bits),
                i_first=Const(first, self._tick_bits),
                i_call=call,
                i_last=last,
                o_tones=tones[at],
            )

        m.submodules.pace = pace = Pace(design.units)
        line_faults = self.faults.word_select(count, FAULTS.size)
        for at in range(count):
            nose = SHUNT(shunts[at]).nose
            # The axles of a train ahead in the same block short-circuit the signal.
            shielded = SHUNT(shunts[at - 1]).tail == nose if count > 1 else 0
            place(
                "car",
                at,
                i_slot=Const(at, counting(count)),
                i_pace=pace.strobes.as_value(),
                i_feed=delayed(m, Mux(shielded, 0, chosen(feeds, nose))),
                i_tones=delayed(m, chosen(tones, CALL(calls[at]).station)),
                i_faults=self.faults.word_select(at, FAULTS.size) | line_faults,
                o_shunt=shunts[at],
                o_call=calls[at],
                o_probes=self.probes.word_select(at, PROBES.size),
            )
        return m
