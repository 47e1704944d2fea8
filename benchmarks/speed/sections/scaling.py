"""How the tracer's cost grows with receivers, rooms and order, on one thread and with the tree."""

import tracemalloc
from functools import partial

from raytest.tracing import Tracer, trace, trace_chunks
from speed.cases import office_outline
from speed.models import plain_office
from speed.tables import figure, print_table
from speed.timing import best_seconds, in_turns
from speed.tracer import compile_for_edges


def traced(case, order=3):
    return partial(trace, case.scene(), case.source, case.receivers, order, threads=1)


def streamed(scene, case):
    return sum(len(paths) for paths in trace_chunks(scene, case.source, case.receivers, threads=1))


def rows(count, turns):
    compile_for_edges()
    usual, many, mesh = office_outline(count), office_outline(100 * count), plain_office(count)
    stream = partial(streamed, many.scene(), many)
    jobs = {
        f"office_outline, {count:,} receivers": traced(usual),
        "100 times the receivers, streamed": stream,
        "10 times the rooms": traced(office_outline(count, rooms=120)),
        "order 6": traced(usual, 6),
        f"plain office (a mesh), {count:,} receivers": traced(mesh),
        "the same with the tree reused": partial(
            Tracer(mesh.scene(), mesh.source).trace, mesh.receivers, threads=1
        ),
    }
    peaks = {}
    for name, job in jobs.items():
        job()
        tracemalloc.start()
        job()
        peaks[name] = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    seconds = in_turns({name: partial(best_seconds, job) for name, job in jobs.items()}, turns, 1.0)
    return [[name, figure(1e3 * seconds[name]), figure(peaks[name] / 1e6, 2)] for name in jobs]


def run(race):
    found = race.ours.call(rows, *race.size((10_000, 3), (50, 1)))
    print_table("Geometry on one thread:", ["job", "ms", "arrays held, MB"], found)
