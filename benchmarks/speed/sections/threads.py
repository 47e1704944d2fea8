"""What a second thread gains the tracer, with its tree and without gains."""

from functools import partial

from speed.cases import OUTLINES
from speed.models import plain_office
from speed.tables import figure, print_table
from speed.timing import in_turns
from speed.tracer import Raytest


def rows(race, jobs):
    with race.workers() as workers:
        for make, count in jobs:
            case, timers = make(count), {}
            for name, worker in workers.items():
                tracer = worker.keep("raytest", Raytest, case)
                tracer.geometry_seconds(1, 1, {})
                timers |= {
                    (name, threads): partial(tracer.geometry_seconds, count, threads, {})
                    for threads in (1, 2)
                }
            seconds, cells = in_turns(timers, race.size(4, 1), 1.0), [case.name, f"{count:,}"]
            for name in workers:
                cells += [figure(1e3 * seconds[name, 1]), f"{seconds[name, 1] / seconds[name, 2]:.2f}"]
            yield cells


def run(race):
    counts = race.size((10_000, 100_000), (100,))
    jobs = [(make, count) for make in OUTLINES for count in counts] + [(plain_office, race.size(400, 10))]
    heading = ["plan", "receivers", "one thread, ms", "two threads over one"]
    heading += [title for name in race.commits for title in (f"{name}: ms", "two over one")]
    print_table("Geometry, with the tree:", heading, rows(race, jobs))
