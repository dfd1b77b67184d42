"""The rules on the central post. They hold for any signal on the wire."""

from amaranth import Mux, Signal

from ...rtl.carousel.post import OPENING_CYCLES
from ...rtl.carousel.protection.step import POSTAMBLE_CYCLES
from ...rtl.carousel.timing import Timing
from .harness import Device, Harness
from .subject import Subject


class FrameClock:
    """The harness's own count of the frames since power-up, as a reference for the post's."""

    def __init__(self, h: Harness, timing: Timing, post: Device) -> None:
        cycles, start = timing.slot_cycles, timing.frame_cycles - OPENING_CYCLES
        last_slot, last_cycle = divmod(timing.frame_cycles - 1, cycles)
        self.phase = phase = Signal(range(timing.carrier_clocks))
        self.cycle = cycle = Signal(range(cycles), init=start % cycles)
        self.slot = slot = Signal(range(last_slot + 2), init=start // cycles)
        cycle_ends = phase == timing.carrier_clocks - 1
        self.slot_ends = cycle_ends & (cycle == cycles - 1)
        self.frame_ends = cycle_ends & (slot == last_slot) & (cycle == last_cycle)
        h.m.d.sync += phase.eq(Mux(cycle_ends, 0, phase + 1))
        with h.m.If(self.frame_ends):
            h.m.d.sync += [slot.eq(0), cycle.eq(0)]
        with h.m.Elif(self.slot_ends):
            h.m.d.sync += [slot.eq(slot + 1), cycle.eq(0)]
        with h.m.Elif(cycle_ends):
            h.m.d.sync += cycle.eq(cycle + 1)
        h.helper(
            "frame",
            (phase < timing.carrier_clocks) & (cycle < cycles),
            (slot < last_slot) | ((slot == last_slot) & (cycle <= last_cycle)),
            post["modulator.phase"] == phase,
            post["count.cycle"] == cycle,
            post["count.slot"] == slot,
        )


def roll_call(timing: Timing, subject: Subject) -> Harness:
    h = Harness("post", depth=4)
    h.given("The post is not reset. Every input may take any value in any clock.")
    post, slot = h.unit("post", subject), h.any_of("slot", timing.slots)
    now, on, m = FrameClock(h, timing, post), post["roll.on"], h.m

    # A slot is silent if the reply, two clocks late through its synchroniser, never changes in it.
    stirred = Signal()
    reply = h.past(post["reply"], 2)
    m.d.sync += stirred.eq((stirred | (reply != h.past(reply))) & ~now.slot_ends & ~now.frame_ends)
    unanswered = on & now.slot_ends & (now.slot == slot) & ~stirred
    # A vehicle can be on the line only out of its berth, or once it has been dispatched from it.
    berthed = h.past(post["in_depot"].bit_select(slot, 1), 2)
    on_the_line = ~berthed | post["dispatch"].bit_select(slot, 1)
    silent_now = unanswered & on_the_line
    h.rule(
        "excused-only-in-depot",
        "No slot of a vehicle on the line is excused: a silent slot is accepted only if its "
        "berth's contact was closed two clocks before, and it has not been dispatched.",
        when=unanswered & post["roll.heard"],
        then=~on_the_line,
    )
    # The ends of frames since that slot was last silent: 1 during the pause that follows.
    frames = Signal(range(5), init=4)
    with m.If(silent_now):
        m.d.sync += frames.eq(now.frame_ends)
    with m.Elif(now.frame_ends & (frames != 4)):
        m.d.sync += frames.eq(frames + 1)

    h.rule(
        "silent-slot-stops-ticks",
        "After a silent slot of a vehicle on the line there is no tick at all until the frame has "
        "ended, a frame's pause has passed, and two more frames have been called.",
        when=frames < 4,
        then=~post["tick"],
        cover=(frames == 1) & h.past(on & post["roll.second"]),
    )
    postamble = (now.slot == 0) & (now.cycle < POSTAMBLE_CYCLES)
    h.rule(
        "silent-slot-stops-carrier",
        f"Within T0/2 of a silent slot the alarm is on and the slot's lamp lit, and the carrier "
        f"stops for the rest of a frame, after at most {POSTAMBLE_CYCLES} cycles of postamble.",
        when=frames == 1,
        then=post["alarm"] & post["lamps"].bit_select(slot, 1) & (postamble | ~post["carrier"]),
        cover=post["carrier"],
    )

    # The verdicts of a frame are shifted in from the top.
    judged = Mux(now.slot < timing.slots, now.slot, timing.slots)
    verdict = post["roll.silent"].bit_select((timing.slots - judged + slot).as_unsigned(), 1)
    h.helper("quiet", post["tone.edges"] == 0, when=~stirred)
    h.helper("missed", on, post["roll.missed"], now.slot > slot, verdict, when=frames == 0)
    h.helper("pause", ~on, when=frames == 1)
    h.helper("first", ~(on & post["roll.second"]), when=frames == 2)
    h.helper("frames", frames <= 4)
    return h
