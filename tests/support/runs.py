"""Running a line on the RTL, for tests."""

from itertools import cycle
from types import SimpleNamespace

from lines import plan_of

from ghostrail.line.conditions import CONDITIONS
from ghostrail.rtl.systems.carousel import CarouselDesign
from ghostrail.sim.faults.kinds import parse_fault
from ghostrail.sim.monitor.samples import Samples
from ghostrail.sim.operation.events import parse_events, with_works
from ghostrail.sim.operation.operator import Operation
from ghostrail.sim.run.simulation import Job, simulate, simulate_many


def run(
    line,
    *faults,
    profile="guarded",
    laps=1,
    duration_s=None,
    engine="native",
    conditions="ideal",
    seed=1,
    events=(),
    door_hold_s=0,
    start="line",
    vehicles=None,
    **options,
):
    """Returns the summary's keys as attributes, with `plan`, `stop_list` and `samples`."""
    plan, batches = plan_of(with_works(line, events), profile), []
    design = CarouselDesign(plan, **options)
    result = simulate(
        design,
        duration_s=duration_s or laps * plan.lap_s,
        faults=[parse_fault(text, design) for text in faults],
        operation=Operation(
            events=parse_events(events, design),
            door_hold_s=door_hold_s,
            start=start,
            vehicles=vehicles,
        ),
        conditions=conditions,
        seed=seed,
        engine=engine if isinstance(engine, str) else engine(design),
        observers=[batches.append],
    )
    return _described(result, plan, batches)


def _described(result, plan, batches):
    samples = Samples.joined(batches)
    return SimpleNamespace(**result.summary, plan=plan, stop_list=result.stops, samples=samples)


def run_many(line, cases, **options):
    """Returns ``each_run`` as a list, without the samples, which are large."""
    runs = each_run(line, cases, **options)
    return [SimpleNamespace(**vars(each) | {"samples": None}) for each in runs]


def each_run(line, cases, *, duration_s, under=CONDITIONS, **options):
    """Yields a run for each list of faults, under each of the conditions in turn, side by side."""
    plan = plan_of(line, "guarded")
    design = CarouselDesign(plan, **options)
    batches = [[] for _ in cases]
    jobs = [
        Job(
            faults=[parse_fault(text, design) for text in faults],
            conditions=conditions,
            seed=seed,
            duration_s=duration_s,
            observers=[batches[seed].append],
        )
        for seed, (faults, conditions) in enumerate(zip(cases, cycle(under)))
    ]
    for seen, result in zip(batches, simulate_many(design, jobs), strict=True):
        yield _described(result, plan, seen)
        seen.clear()


def assert_runs_well(result, within_m=0.3):
    assert (result.safe, result.events, result.alarm_s) == (True, [], 0)
    assert result.stops > 0
    assert result.max_stop_error_m <= within_m


def shortest_dwell_over_s(result):
    """By how much the shortest stop outlasted its station's dwell, to within one reading."""
    stations = result.plan.line.stations
    ended = (stop for stop in result.stop_list if stop.dwell_s)
    return min(stop.dwell_s + 0.1 - stations[stop.station].dwell_s for stop in ended)


def last_headways_s(result):
    """At each station, the time between the last two vehicles to arrive."""
    stations = range(len(result.plan.line.stations))
    arrivals = ([stop.time_s for stop in result.stop_list if stop.station == at] for at in stations)
    return [times[-1] - times[-2] for times in arrivals]
