"""Everything that a vehicle's controller drives and senses."""

import math

from amaranth import Const, Module, Mux, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from ...line.carousel.emergency import EmergencyBrake
from ..lib.strobes import delayed, lasted, preset, rose
from ..lib.tables import read
from .physics import Drive, Motion, Rail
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

    ``travel`` counts the cells from its slot's start. The depot is at that of slot 0. Its
    ``emergency`` brake, if it has one, does no better than the guarantee: nothing for the whole
    response time after ``permit`` falls, and then the guaranteed rate.
    """

    slot: Signal
    pace: data.View
    faults: data.View
    effort: Signal
    permit: Signal
    open_doors: Signal
    mark: Signal
    wheel: Signal
    wheel_b: Signal
    doors_closed: Signal
    travel: Signal

    def __init__(
        self,
        units: Units,
        track: Track,
        *,
        brake_gain: float = 1.0,
        emergency: EmergencyBrake | None = None,
    ) -> None:
        self._units, self.track, self._emergency = units, track, emergency
        self.drive = Drive(units, brake_gain=brake_gain)
        self.motion = Motion(units)
        super().__init__(
            {
                "slot": In(track.slot.shape()),
                "pace": In(PACE),
                "faults": In(FAULTS),
                "effort": In(8),
                "permit": In(1),
                "open_doors": In(1),
                "mark": Out(1),
                "wheel": Out(1),
                "wheel_b": Out(1),
                "doors_closed": Out(1),
                "travel": Out(32),
            }
        )

    def _braking(self, m: Module) -> Value:
        """Returns the force of whichever brake is the stronger."""
        drive, brake, units = self.drive, self._emergency, self._units
        if brake is None:
            return drive.braking
        ordered = ~self.permit & ~self.faults.unwired
        samples = int(brake.response_s / units.sample_s)
        m.d.comb += drive.cut.eq(ordered & lasted(m, ordered, samples, self.pace.sample))
        force = math.ceil(brake.rate_mps2 / units.effort_mps2)
        return Mux(drive.cut & (drive.braking < force), force, drive.braking)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.drive = drive = self.drive
        m.submodules.motion = motion = self.motion
        m.submodules.track = track = self.track
        m.submodules.wheel = wheel = WheelSensor(self._units)
        m.submodules.marks = marks = MarkSensor(self._units, track)
        m.submodules.doors = doors = Doors()
        m.submodules.pulling = pulling = Rail(motion.traction.shape())
        m.submodules.holding = holding = Rail(motion.braking.shape())
        parts = drive, wheel, marks, doors, pulling, holding
        m.d.comb += [part.faults.eq(self.faults) for part in parts]
        m.d.comb += [
            drive.effort.eq(self.effort),
            drive.pace.eq(self.pace),
            drive.speed.eq(motion.speed),
            motion.accelerate.eq(self.pace.accelerate),
            pulling.asked.eq(drive.traction),
            holding.asked.eq(self._braking(m)),
            motion.traction.eq(pulling.force),
            motion.braking.eq(holding.force),
            wheel.spins.eq(pulling.slips),
            wheel.slides.eq(holding.slips),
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
