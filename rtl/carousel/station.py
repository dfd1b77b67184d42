"""Serving a station (figure 1): the vehicle's coincidence 26, timer 29 and door logic 31."""

from collections.abc import Sequence

from amaranth import Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...line.carousel.driving import BEAT_S
from ...line.plan import Plan
from ..lib.strobes import lasted
from ..lib.tables import counting, read
from .ghost import Coincidence, LapCounter
from .timing import beats

#: By then a vehicle has measured its brake, even if it started at a platform or just before one.
FIRST_DEPARTURES = 3


class MinimumStopTimer(wiring.Component):
    """Times t′, which each station sets (figure 1, block 29).

    It counts local beats while ``run`` is high, so it also ends during an alarm.
    """

    beat: Signal
    run: Signal
    station: Signal
    done: Signal

    def __init__(self, *, stop_beats: Sequence[int]) -> None:
        self._beats = stop_beats
        station = counting(len(stop_beats))
        super().__init__({"beat": In(1), "run": In(1), "station": In(station), "done": Out(1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        left = Signal(range(max(self._beats) + 1))
        with m.If(~self.run):
            m.d.sync += left.eq(read(m, self.station, clocked=False, beats=self._beats).beats)
        with m.Elif(self.beat & ~self.done):
            m.d.sync += left.eq(left - 1)
        m.d.comb += self.done.eq(self.run & (left == 0))
        return m


class DoorLogic(wiring.Component):
    """Opens the doors at rest on a stop mark; shuts them once t′ is over and the ghost has left.

    Figure 1, block 31. A vehicle that ``overran`` the stop mark keeps them shut, and the station
    counts as ``served``. So does one that ``load`` places at a station.
    """

    reaches: Signal
    overran: Signal
    still: Signal
    timed: Signal
    ghost_gone: Signal
    load: Signal
    at_station: Signal
    doors_open: Signal
    served: Signal
    leaves: Signal

    def __init__(self) -> None:
        inputs = ("reaches", "overran", "still", "timed", "ghost_gone", "load", "at_station")
        outputs = ("doors_open", "served", "leaves")
        super().__init__(dict.fromkeys(inputs, In(1)) | dict.fromkeys(outputs, Out(1)))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        stopping = Signal()
        m.d.comb += self.leaves.eq(self.served & self.ghost_gone)
        with m.If(self.load):
            m.d.sync += [stopping.eq(0), self.doors_open.eq(0), self.served.eq(self.at_station)]
        with m.Elif(self.leaves):
            m.d.sync += [self.doors_open.eq(0), self.served.eq(0)]
        with m.Elif(self.timed):
            m.d.sync += self.served.eq(1)
        with m.Elif(stopping & (self.overran | self.still)):
            m.d.sync += [stopping.eq(0), self.served.eq(self.overran)]
            m.d.sync += self.doors_open.eq(~self.overran)
        with m.Elif(self.reaches):
            m.d.sync += stopping.eq(1)
        return m


class StationStop(wiring.Component):
    """The vehicle's progress through the stations.

    ``stop`` is the stop mark of the station that it is at or runs to, and ``ghost_gone`` says that
    its ghost has left that station. The doors wait out any head start that the plan gives the
    ghost, less their own ``closing_beats``; at the first stops, also its grace for a short dwell.
    A stop at an ``ambiguous`` mark counts as an overrun.
    While ``follow`` is high it copies the ghost. A vehicle that ``enters`` from the depot serves
    the terminal. One that is ``detained`` keeps its doors open.
    """

    beat: Signal
    mark: Signal
    next_mark: Signal
    still: Signal
    ambiguous: Signal
    ghost_tick: Signal
    ghost_departs: Signal
    ghost_station: Signal
    ghost_dwelling: Signal
    closing_beats: Signal
    follow: Signal
    enters: Signal
    detained: Signal
    leaves_terminal: Signal
    stop: Signal
    ghost_gone: Signal
    served: Signal
    doors_open: Signal

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        mark = counting(len(plan.marks))
        super().__init__(
            {
                "beat": In(1),
                "mark": In(1),
                "next_mark": In(mark),
                "still": In(1),
                "ambiguous": In(1),
                "ghost_tick": In(1),
                "ghost_departs": In(1),
                "ghost_station": In(counting(len(plan.line.stations))),
                "ghost_dwelling": In(1),
                "closing_beats": In(6),
                "follow": In(1),
                "enters": In(1),
                "detained": In(1),
                "leaves_terminal": Out(1),
                "stop": Out(mark),
                "ghost_gone": Out(1),
                "served": Out(1),
                "doors_open": Out(1),
            }
        )

    def _waits(self, m: Module, station: Value, leaves: Value) -> Value:
        """Returns whether the doors must stay open, although the ghost has just left."""
        plan, grace = self._plan, self._plan.timetable.grace_ticks
        waiting = Signal(counting(plan.marks.head_start_ticks + grace + 1))
        with m.If(self.ghost_departs | self.follow):
            m.d.sync += waiting.eq(Mux(self.follow, 0, plan.marks.head_start_ticks + grace))
        with m.Elif(self.ghost_tick & (waiting != 0)):
            m.d.sync += waiting.eq(waiting - 1)
        tick_beats = int(plan.line.service.tick_s / BEAT_S)
        if not grace:
            return waiting * tick_beats > self.closing_beats

        dwells = [round(each.punctual_dwell_s / BEAT_S) for each in plan.line.stations]
        dwelt = Signal(range(max(*dwells, 1 << len(self.closing_beats)) + 1))
        short = self.doors_open & (dwelt < read(m, station, clocked=False, dwell=dwells).dwell)
        m.d.sync += dwelt.eq(Mux(self.doors_open, dwelt + (self.beat & short), self.closing_beats))
        settled = lasted(m, ~self.follow, FIRST_DEPARTURES, leaves)
        return (waiting - Mux(short & ~settled, 0, grace)) * tick_beats > self.closing_beats

    def elaborate(self, platform: object) -> Module:
        m = Module()
        stations, marks = self._plan.line.stations, self._plan.marks
        stop_beats = [beats(station.shortest_open_s) for station in stations]
        m.submodules.station = station = LapCounter(lap=len(stations))
        m.submodules.arrival = arrival = Coincidence(settings=marks.stops.tolist(), lap=len(marks))
        m.submodules.timer = timer = MinimumStopTimer(stop_beats=stop_beats)
        m.submodules.doors = doors = DoorLogic()

        # The departures that the ghost has made and the vehicle has not.
        behind = Signal(range(len(stations) + 2))
        with m.If(self.follow):
            m.d.sync += behind.eq(0)
        with m.Else():
            m.d.sync += behind.eq(behind + self.ghost_departs - doors.leaves)

        waits = self._waits(m, station.count, doors.leaves)
        m.d.comb += [
            station.step.eq(doors.leaves),
            station.load.eq(self.follow),
            station.loaded.eq(self.ghost_station),
            arrival.station.eq(station.count),
            arrival.step.eq(self.mark),
            arrival.next.eq(self.next_mark),
            timer.beat.eq(self.beat),
            timer.station.eq(station.count),
            timer.run.eq(doors.doors_open),
            doors.reaches.eq(arrival.fires | self.enters),
            doors.overran.eq(self.mark | (self.still & self.ambiguous)),
            doors.still.eq(self.still),
            doors.timed.eq(timer.done),
            doors.ghost_gone.eq((behind > waits) & ~self.detained),
            doors.load.eq(self.follow),
            doors.at_station.eq(self.ghost_dwelling),
            self.stop.eq(arrival.setting),
            self.leaves_terminal.eq(doors.leaves & doors.doors_open & (station.count == 0)),
            self.ghost_gone.eq(behind != 0),
            self.served.eq(doors.served),
            self.doors_open.eq(doors.doors_open),
        ]
        return m
