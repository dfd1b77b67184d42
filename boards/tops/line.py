"""`--top line`: the post, the vehicles and their physics, alone on one board."""

from amaranth import Cat, ClockDomain, ClockSignal, DomainRenamer, Module, Mux, ResetSignal, Signal
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from ...line.plan import Plan
from ...rtl.carousel.post import Post
from ...rtl.carousel.timing import HARDWARE_CLOCK_HZ
from ...rtl.lib.strobes import every, synchronised
from ...rtl.plant.plant import Plant
from ...rtl.plant.units import Pace
from ...rtl.systems.carousel import CarouselCar, CarouselDesign
from ..telemetry.frames import BAUD, FrameSender
from ..telemetry.layout import SAMPLE_HZ, Telemetry
from .icebreaker import BUTTON, CONTACT_S, LEDS, Pins, Top, fitted, toggled

#: How many times faster the line runs while the button is held.
SPEED_UP = 8


class WholeLine(wiring.Component):
    """The components of a simulation, at the same clock rate, with two of its faults.

    ``door_blocked`` acts on vehicle 1. ``blink`` changes at each tick. The top fills in the
    ``line``, ``sample`` and ``fast`` of the ``report``.
    """

    door_blocked: Signal
    wire_cut: Signal
    blink: Signal
    report: data.View

    def __init__(self, telemetry: Telemetry) -> None:
        self._telemetry = telemetry
        super().__init__(
            {
                "door_blocked": In(1),
                "wire_cut": In(1),
                "blink": Out(1),
                "report": Out(telemetry.layout),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        design = self._telemetry.design
        plan, units = design.plan, design.units
        m.submodules.post = post = Post(design.timing, guarded=plan.driving.guarded)
        m.submodules.pace = pace = Pace(units)
        door_blocked, wire_cut = synchronised(m, self.door_blocked), synchronised(m, self.wire_cut)
        replies = Signal(plan.vehicles)
        for slot in range(plan.vehicles):
            m.submodules[f"car_{slot + 1}"] = car = CarouselCar(design)
            plant, probes, report = car.plant, car.probes, self.report.vehicles[slot]
            assert isinstance(plant, Plant)
            m.d.comb += [
                car.slot.eq(slot),
                car.pace.eq(pace.strobes),
                car.carrier.eq(post.carrier & ~wire_cut),
                car.faults.door.eq(door_blocked if slot == 0 else 0),
                replies[slot].eq(car.reply),
                report.piece.eq(plant.track.piece),
                report.offset.eq(plant.track.offset),
                report.speed.eq(probes.speed >> self._telemetry.speed_shift),
                report.doors_open.eq(probes.doors_open),
                report.ghost_mark.eq(probes.ghost_mark),
                report.cause.eq(probes.cause),
                report.lamp.eq(post.lamps[slot]),
            ]
        m.d.comb += [
            post.reply.eq(replies.any() & ~wire_cut),
            self.blink.eq(toggled(m, post.tick)),
            self.report.alarm.eq(post.alarm),
            self.report.door_blocked.eq(door_blocked),
            self.report.wire_cut.eq(wire_cut),
        ]
        return m


class LineClock(wiring.Component):
    """Divides the board's clock down to the line's, or to ``SPEED_UP`` times that if ``fast``.

    ``sampled`` comes ``SAMPLE_HZ`` times in each second of the line, once it has settled. The line
    then stands still for as long as ``hold`` is high, and makes up the lost clocks afterwards. So
    a report is of one instant, and needs no registers of its own.
    """

    fast: Signal
    hold: Signal
    clock: Signal
    sampled: Signal

    def __init__(self, *, board_hz: int, line_hz: int) -> None:
        self._fast_clocks = round(board_hz / line_hz / SPEED_UP)
        self._sample_steps = line_hz // SAMPLE_HZ
        super().__init__({"fast": In(1), "hold": In(1), "clock": Out(1), "sampled": Out(1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        quick = every(m, self._fast_clocks)
        due = Mux(self.fast, quick, every(m, SPEED_UP, quick))
        backlog, phase = Signal(range(self._sample_steps + 1)), Signal(2)
        starts = (phase == 0) & (backlog != 0) & ~self.hold
        m.d.sync += [
            backlog.eq(backlog + due - starts),
            phase.eq(phase + (starts | (phase != 0))),
            self.clock.eq(starts | (phase == 1)),
        ]
        m.d.comb += self.sampled.eq(every(m, self._sample_steps, phase == 3))
        return m


class LineTop(Top):
    """The break-off's ``buttons`` block a door, cut the wire and speed time up.

    Without that part their pull-ups hold all three high, which is taken for none. The main
    board's button both blocks the door and speeds time up, so that the alarm comes in seconds.
    """

    PINS = Pins(
        inputs={"buttons": fitted("button", 1, 2, 3), **BUTTON},
        outputs={"tx": fitted("uart", 0, part="tx"), **LEDS},
    )

    buttons: Signal
    tx: Signal

    def __init__(self, plan: Plan, clock_hz: int = HARDWARE_CLOCK_HZ) -> None:
        self.telemetry = Telemetry(CarouselDesign(plan))
        super().__init__(clock_hz)

    def elaborate(self, platform: object) -> Module:
        m = self.module()
        telemetry = self.telemetry
        line = WholeLine(telemetry)
        clock = LineClock(board_hz=self.clock_hz, line_hz=telemetry.design.clock_hz)
        sender = FrameSender(octets=telemetry.octets, bit_clocks=round(self.clock_hz / BAUD))
        m.submodules.line = DomainRenamer("line")(line)
        m.submodules.clock, m.submodules.sender = clock, sender

        # The line's first two clocks reset it. They come long after the block RAMs have woken.
        m.domains.line = ClockDomain(local=True)
        age = Signal(2, reset_less=True)
        m.d.line += age.eq(Cat(1, age[0]))
        m.d.comb += [ClockSignal("line").eq(clock.clock), ResetSignal("line").eq(~age[1])]

        report = telemetry.layout(sender.payload)
        sample = Signal.like(report.sample)
        m.d.sync += sample.eq(sample + clock.sampled)
        fitted_buttons = Mux(self.buttons.all(), 0, self.buttons)
        pressed = self.filtered(m, Cat(fitted_buttons, ~self.button_n), CONTACT_S)
        door, wire, fast, both = pressed
        m.d.sync += [line.door_blocked.eq(door | both), clock.fast.eq(fast | both)]
        m.d.comb += [
            line.wire_cut.eq(wire),
            report.eq(line.report),
            report.line.eq(telemetry.fingerprint),
            report.sample.eq(sample),
            report.fast.eq(clock.fast),
            sender.start.eq(clock.sampled),
            clock.hold.eq(sender.busy),
            self.tx.eq(sender.tx),
        ]
        lamps = Cat(*(line.report.vehicles[slot].lamp for slot in range(telemetry.vehicles)))
        self.show(m, red=line.report.alarm, green=line.blink, ring=lamps)
        return m
