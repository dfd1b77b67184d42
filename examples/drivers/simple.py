"""simple.v in Amaranth: full power, coast or full brake.

    ghostrail sim ring --driver examples/drivers/simple.py

docs/getting-started/driver.md lists the inputs. A driver declares only those that it needs.
"""

from amaranth import Module
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out


class Driver(wiring.Component):
    speed_cm_s: In(16)
    limit_cm_s: In(16)
    room_cm: In(24)  # the way to the target, less what descents take from a stop
    effort: Out(8)  # 0 is the full brake, 64 coasts, and 128 is 1.3 m/s² on ring

    def elaborate(self, platform):
        m = Module()
        # The run to a stop: v²/2a with a = 128 cm/s², and two seconds in hand.
        stopping_cm = (self.speed_cm_s * self.speed_cm_s >> 8) + 2 * self.speed_cm_s

        # The target is a mark on the track. The vehicle must creep over it, and protection then
        # stops it. So the driver aims a little further.
        with m.If(stopping_cm > self.room_cm + 40):
            m.d.comb += self.effort.eq(0)
        with m.Elif(self.speed_cm_s < self.limit_cm_s):
            m.d.comb += self.effort.eq(128)
        with m.Else():
            m.d.comb += self.effort.eq(64)
        return m
