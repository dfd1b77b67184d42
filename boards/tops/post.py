"""`--top post`: the central post in real time, on the PMOD headers."""

from amaranth import Module, ResetInserter, Signal

from ...line.plan import Plan
from ...rtl.carousel.post import Post
from ...rtl.carousel.timing import Timing
from ...rtl.lib.strobes import rose
from .icebreaker import BUTTON, CONTACT_S, LEDS, PMOD_1A, PMOD_1B, WIRE_S, Pins, Top, pmod, toggled


class PostTop(Top):
    """The post starts stopped, so that a power cut never restarts a line. The button starts it
    and stops it.

    ``clear_n`` is low while the ghosts advance, and so can drive a relay that drops on any failure.
    """

    PINS = Pins(
        inputs={"reply_n": pmod(PMOD_1A, 7), **BUTTON},
        outputs={
            "carrier_n": pmod(PMOD_1A, 1),
            "clear_n": pmod(PMOD_1A, 2),
            "lamps_n": pmod(PMOD_1B, 1, 2, 3, 4, 7, 8, 9, 10),
            **LEDS,
        },
    )

    reply_n: Signal
    carrier_n: Signal
    clear_n: Signal
    lamps_n: Signal

    def __init__(self, plan: Plan, timing: Timing) -> None:
        self._post = Post(timing, guarded=plan.driving.guarded)
        super().__init__(timing.clock_hz)

    def elaborate(self, platform: object) -> Module:
        m = self.module()
        post, clear, lamps = self._post, Signal(), Signal.like(self.lamps_n)
        running = toggled(m, rose(m, self.filtered(m, ~self.button_n, CONTACT_S)))
        m.submodules.post = ResetInserter(~running)(post)
        m.d.sync += clear.eq((clear | post.tick) & running & ~post.alarm)
        m.d.comb += [
            post.reply.eq(self.filtered(m, ~self.reply_n, WIRE_S)),
            lamps.eq(post.lamps),
            self.carrier_n.eq(~post.carrier),
            self.clear_n.eq(~clear),
            self.lamps_n.eq(~lamps),
        ]
        self.show(m, red=~clear, green=toggled(m, post.tick), ring=lamps)
        return m
