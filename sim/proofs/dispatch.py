"""The rule on entering from the terminal: equation (2)."""

from amaranth import Mux

from ...rtl.carousel.timing import Timing
from ...rtl.lib.strobes import successor
from .harness import Harness
from .subject import Subject


def dispatching(timing: Timing, subject: Subject) -> Harness:
    h, lap = Harness("dispatch", depth=3), timing.lap_ticks
    h.given("The post is not reset, and is asked for the planned headway. Other inputs are free.")
    post, slot = h.unit("post", subject, headway=0), h.any_of("slot", timing.slots)
    headway, lap_left = lap // timing.slots, post["dispatcher.lap_left"]
    #: The time of slot 0's ghost. That of slot p is p headways less.
    time = h.named("time", lap - lap_left)

    guessed = post["check.guessed"] & h.past(post["from_start"], 2)
    following = h.past(Mux(post["roll.ticked"] | guessed, successor(time, lap), time))
    empty = h.past(h.past(post["in_depot"].all(), 2) & ~post["dispatch"].any())
    dispatched = post["dispatch"].bit_select(slot, 1)
    rises = dispatched & ~h.past(dispatched)
    h.rule(
        "dispatch-on-turn",
        "A vehicle is dispatched only with the tick that brings its ghost to time 0, by a count "
        "that misses no tick while any vehicle is on the line.",
        when=h.begun & ~empty | rises,
        then=(time == following) & (~rises | ((time == slot * headway) & post["dispatcher.timed"])),
        cover=rises & (slot == timing.slots - 1),
    )
    turn, turn_left = post["dispatcher.turn"], post["dispatcher.turn_left"]
    h.helper("lap", lap_left >= 1, lap_left <= lap, post["spacing"] == headway)
    h.helper(
        "turn",
        (turn_left >= 1) & (turn_left <= headway),
        time + turn_left == turn * headway,
        when=lap_left != 1,
    )
    return h
