"""The ghost (figure 1): two counters and a switch that replay the timetable."""

from collections.abc import Sequence

from amaranth import Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...line.carousel.timetable import Timetable
from ..lib.strobes import successor
from ..lib.tables import counting, read


class LapCounter(wiring.Component):
    """Counts steps and wraps at its own lap (figure 1: counters 1, 5 and 16).

    ``next`` is what a step would make of ``count``. ``load`` wins over ``step``.
    """

    step: Signal
    load: Signal
    loaded: Signal
    count: Signal
    next: Signal

    def __init__(self, *, lap: int) -> None:
        self._lap = lap
        shape = counting(lap)
        super().__init__(
            {
                "step": In(1),
                "load": In(1),
                "loaded": In(shape),
                "count": Out(shape),
                "next": Out(shape),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.d.comb += self.next.eq(successor(self.count, self._lap))
        with m.If(self.load):
            m.d.sync += self.count.eq(self.loaded)
        with m.Elif(self.step):
            m.d.sync += self.count.eq(self.next)
        return m


class Coincidence(wiring.Component):
    """Fires as a counter steps onto a station's setting (figure 1: 12/13, 17/18/21 and 26/27).

    The patent has one device per station. They fire in turn, so one comparator serves them all.
    """

    station: Signal
    step: Signal
    next: Signal
    setting: Signal
    fires: Signal

    def __init__(self, *, settings: Sequence[int], lap: int) -> None:
        self._settings = settings
        super().__init__(
            {
                "station": In(counting(len(settings))),
                "step": In(1),
                "next": In(counting(lap)),
                "setting": Out(counting(lap)),
                "fires": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        row = read(m, self.station, clocked=False, setting=self._settings)
        m.d.comb += [
            self.setting.eq(row.setting),
            self.fires.eq(self.step & (self.next == self.setting)),
        ]
        return m


class InverterSwitch(wiring.Component):
    """Sends each tick to the position counter or to the dwell counter (figure 1, block 3)."""

    tick: Signal
    arrives: Signal
    departs: Signal
    dwelling: Signal
    run_tick: Signal
    dwell_tick: Signal

    def __init__(self) -> None:
        super().__init__(
            {
                "tick": In(1),
                "arrives": In(1),
                "departs": In(1),
                "dwelling": Out(1),
                "run_tick": Out(1),
                "dwell_tick": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        with m.If(self.arrives | self.departs):
            m.d.sync += self.dwelling.eq(self.arrives)
        m.d.comb += [
            self.run_tick.eq(self.tick & ~self.dwelling),
            self.dwell_tick.eq(self.tick & self.dwelling),
        ]
        return m


class Ghost(wiring.Component):
    """The ideal vehicle. ``load`` puts it where the ghost of ``slot`` starts.

    ``mark`` is N, and ``time`` is N + S from adder 32. ``station`` is the one that it stands at
    or runs to. ``arrives`` and ``departs`` come with the tick that causes them.
    """

    tick: Signal
    load: Signal
    slot: Signal
    mark: Signal
    time: Signal
    station: Signal
    dwelling: Signal
    arrives: Signal
    departs: Signal

    def __init__(self, timetable: Timetable) -> None:
        self._timetable = timetable
        super().__init__(
            {
                "tick": In(1),
                "load": In(1),
                "slot": In(counting(timetable.vehicles)),
                "mark": Out(counting(len(timetable.marks))),
                "time": Out(counting(timetable.lap_ticks)),
                "station": Out(counting(len(timetable.dwell_ticks))),
                "dwelling": Out(1),
                "arrives": Out(1),
                "departs": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        timetable = self._timetable
        marks, stops = len(timetable.marks), timetable.marks.stops.tolist()
        totals = timetable.dwell_ticks.cumsum().tolist()  # S(i), equation (25)
        m.submodules.switch = switch = InverterSwitch()
        m.submodules.position = position = LapCounter(lap=marks)
        m.submodules.dwell = dwell = LapCounter(lap=totals[-1] + 1)
        m.submodules.station = station = LapCounter(lap=len(stops))
        m.submodules.arrival = arrival = Coincidence(settings=stops, lap=marks)
        m.submodules.departure = departure = Coincidence(settings=totals, lap=totals[-1] + 1)
        for counter, coincidence, tick in (
            (position, arrival, switch.run_tick),
            (dwell, departure, switch.dwell_tick),
        ):
            m.d.comb += [
                counter.step.eq(tick),
                coincidence.step.eq(tick),
                coincidence.next.eq(counter.next),
                coincidence.station.eq(station.count),
            ]
        m.d.comb += [
            switch.tick.eq(self.tick),
            switch.arrives.eq(arrival.fires),
            switch.departs.eq(departure.fires),
            station.step.eq(departure.fires),
            # S returns to 0 with N, on arrival at the first station.
            dwell.load.eq(arrival.fires & (station.count == 0)),
            self.mark.eq(position.count),
            self.time.eq(position.count + dwell.count),
            self.station.eq(station.count),
            self.dwelling.eq(switch.dwelling),
            self.arrives.eq(arrival.fires),
            self.departs.eq(departure.fires),
        ]

        times = [timetable.start_ticks(slot) for slot in range(timetable.vehicles)]
        at = [timetable.mark_at(time) for time in times]
        dwelt = [time - mark for time, mark in zip(times, at, strict=True)]
        stations = [sum(total <= ticks for total in totals) % len(stops) for ticks in dwelt]
        standing = [
            stops[next_] == mark and ticks < totals[next_]
            for next_, mark, ticks in zip(stations, at, dwelt, strict=True)
        ]
        start = read(
            m, self.slot, clocked=False, mark=at, dwelt=dwelt, station=stations, standing=standing
        )
        with m.If(self.load):
            for counter, value in (
                (position, start.mark),
                (dwell, start.dwelt),
                (station, start.station),
            ):
                m.d.comb += [counter.load.eq(1), counter.loaded.eq(value)]
            m.d.comb += [switch.arrives.eq(start.standing), switch.departs.eq(1)]
        return m
