"""Everything that a vehicle's controller drives and senses."""

from amaranth import Const, Module, Mux, Signal
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from ..lib.strobes import delayed, preset, rose
from ..lib.tables import read
from .physics import Drive, Motion
from .probes import FAULTS
from .sensors import MarkSensor, WheelSensor
from .track import Track
from .units import PACE, Units


class Doors(wiring.Component):
    """They stop being ``closed`` as soon as they are told to open, and close in their travel time.

    Passengers add to that. While ``faults.door`` blocks them, they make no progress.
    """

    open: Signal
    tenth: Signal
    faults: data.View
    closed: Signal

    def __init__(self) -> None:
        super().__init__(
            {"open": In(1), "tenth": In(1), "faults": In(FAULTS), "closed": preset(1, 1)}
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        closing = self.faults.door_travel + self.faults.door_hold
        left = Signal.like(closing)
        with m.If(self.open):
            m.d.sync += [self.closed.eq(0), left.eq(closing)]
        with m.Elif(~self.faults.door & (left == 0)):
            m.d.sync += self.closed.eq(1)
        with m.Elif(~self.faults.door & self.tenth):
            m.d.sync += left.eq(left - 1)
        return m


class Plant(wiring.Component):
    """One vehicle on its track, as far from the ideal as ``faults`` says.

    ``travel`` counts the cells from its slot's start. The depot is at that of slot 0.
    """

    slot: Signal
    pace: data.View
    faults: data.View
    effort: Signal
    open_doors: Signal
    mark: Signal
    wheel: Signal
    wheel_b: Signal
    doors_closed: Signal
    travel: Signal

    def __init__(self, units: Units, track: Track, *, brake_gain: float = 1.0) -> None:
        self._units, self.track = units, track
        self.drive = Drive(units, brake_gain=brake_gain)
        self.motion = Motion(units)
        super().__init__(
            {
                "slot": In(track.slot.shape()),
                "pace": In(PACE),
                "faults": In(FAULTS),
                "effort": In(8),
                "open_doors": In(1),
                "mark": Out(1),
                "wheel": Out(1),
                "wheel_b": Out(1),
                "doors_closed": Out(1),
                "travel": Out(32),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.drive = drive = self.drive
        m.submodules.motion = motion = self.motion
        m.submodules.track = track = self.track
        m.submodules.wheel = wheel = WheelSensor(self._units)
        m.submodules.marks = marks = MarkSensor(self._units, track)
        m.submodules.doors = doors = Doors()
        m.d.comb += [part.faults.eq(self.faults) for part in (drive, wheel, marks, doors)]
        m.d.comb += [
            drive.effort.eq(self.effort),
            drive.pace.eq(self.pace),
            drive.speed.eq(motion.speed),
            motion.accelerate.eq(self.pace.accelerate),
            motion.traction.eq(drive.traction),
            motion.braking.eq(drive.braking),
            motion.slope.eq(track.slope),
            motion.real_curves.eq(self.faults.real_curves),
            track.forward.eq(motion.forward),
            track.backward.eq(motion.backward),
            track.slot.eq(Mux(self.faults.starts_in_depot, 0, self.slot)),
            track.load.eq(~delayed(m, Const(1))),
            wheel.speed.eq(motion.speed),
            wheel.fraction.eq(motion.fraction),
            wheel.powered.eq(drive.traction != 0),
            marks.fraction.eq(motion.fraction),
            doors.open.eq(self.open_doors),
            doors.tenth.eq(self.pace.tenth),
            self.mark.eq(marks.mark),
            self.wheel.eq(wheel.wheel),
            self.wheel_b.eq(wheel.wheel_b),
            self.doors_closed.eq(doors.closed),
        ]
        m.d.sync += self.travel.eq(self.travel + motion.forward - motion.backward)
        with m.If(track.load & self.faults.starts_in_depot):
            cells = [track.starts[0] - start for start in track.starts]
            m.d.sync += self.travel.eq(read(m, self.slot, clocked=False, cells=cells).cells)
        # Each vehicle begins with a count of its own, so that no two start alike.
        departures = Signal.like(wheel.starts)
        m.d.sync += departures.eq(departures + rose(m, doors.closed))
        m.d.comb += wheel.starts.eq(departures + self.slot * 37)
        return m
