"""Everything that a vehicle's controller drives and senses."""

from amaranth import Const, Module, Mux, Signal
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from ..lib.strobes import delayed, preset
from .physics import Drive, Motion
from .track import Track
from .units import PACE, Units


class Plant(wiring.Component):
    """One vehicle on its track.

    ``stall`` cuts the motor and applies the brake; ``door_blocked`` keeps open doors from
    closing. ``travel`` counts the cells moved since the reset.
    """

    slot: Signal
    pace: data.View
    effort: Signal
    open_doors: Signal
    stall: Signal
    door_blocked: Signal
    slide: Signal
    mark: Signal
    wheel: Signal
    doors_closed: Signal
    travel: Signal

    def __init__(self, units: Units, track: Track, *, brake_gain: float = 1.0) -> None:
        self.track = track
        self.drive = Drive(units, brake_gain=brake_gain)
        self.motion = Motion(units)
        super().__init__(
            {
                "slot": In(track.slot.shape()),
                "pace": In(PACE),
                "effort": In(8),
                "open_doors": In(1),
                "stall": In(1),
                "door_blocked": In(1),
                "slide": In(self.motion.slide.shape()),
                "mark": Out(1),
                "wheel": Out(1),
                "doors_closed": preset(1, 1),
                "travel": Out(32),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.drive = drive = self.drive
        m.submodules.motion = motion = self.motion
        m.submodules.track = track = self.track
        m.d.comb += [
            drive.effort.eq(Mux(self.stall, 0, self.effort)),
            drive.sample.eq(self.pace.sample),
            drive.slew.eq(self.pace.slew),
            motion.accelerate.eq(self.pace.accelerate),
            motion.traction.eq(drive.traction),
            motion.braking.eq(drive.braking),
            motion.slope.eq(track.slope),
            motion.slide.eq(self.slide),
            track.forward.eq(motion.forward),
            track.backward.eq(motion.backward),
            track.slot.eq(self.slot),
            track.load.eq(~delayed(m, Const(1))),
            self.mark.eq(track.mark),
            self.wheel.eq(motion.wheel),
        ]
        m.d.sync += [
            self.travel.eq(self.travel + motion.forward - motion.backward),
            self.doors_closed.eq(~self.open_doors & (self.doors_closed | ~self.door_blocked)),
        ]
        return m
