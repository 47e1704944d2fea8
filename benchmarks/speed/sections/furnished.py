"""Furnished models against Sionna RT, for many receivers and for few, exact and without small mirrors."""

from functools import partial

from speed.matching import match, power_lost
from speed.models import furnished_cases
from speed.peers import Sionna
from speed.tables import figure, percent, print_table
from speed.timing import in_turns
from speed.tracer import Raytest

MIN_REFLECTOR_M = 0.2
MODES = {"0.2 m": {"min_reflector_m": MIN_REFLECTOR_M}, "exact": {}}
NEW_SCENE = "0.2 m, new scene"
NONE = "-"


def speed_rows(race, cases, counts, with_sionna, path_rows):
    """Appends to `path_rows` what each side found for the most receivers."""
    with race.workers() as workers, race.ours.worker() as peer:
        for case in cases:
            tracers = {name: worker.keep("raytest", Raytest, case) for name, worker in workers.items()}
            sides = {mode: (tracers[race.ours.name], options) for mode, options in MODES.items()}
            sides |= {name: (tracers[name], {}) for name in race.commits}
            found = {name: tracer.rows(counts[0], options) for name, (tracer, options) in sides.items()}
            for count in counts:
                timers = {
                    name: partial(tracer.gains_seconds, count, options)
                    for name, (tracer, options) in sides.items()
                    if found[name] is not None
                }
                if "0.2 m" in timers:
                    timers[NEW_SCENE] = partial(
                        tracers[race.ours.name].first_gains_seconds, count, MODES["0.2 m"]
                    )
                if with_sionna:
                    sionna = peer.keep("sionna", Sionna, case.first(count))
                    timers["sionna"] = sionna.seconds
                    if count == counts[0]:
                        found["sionna"] = sionna.rows()
                seconds = in_turns(timers, race.size(3, 1), 1.5)
                yield [case.name, f"{len(case.triangles):,}", str(count), *speed_cells(seconds, race.commits)]
            path_rows.append([case.name, *path_cells(found, counts[0])])


def speed_cells(seconds, commits):
    times = [figure(1e3 * seconds[name]) if name in seconds else NONE for name in ("sionna", *MODES)]
    return times + [
        figure(seconds["sionna"] / seconds[name], 2) if {"sionna", name} <= seconds.keys() else NONE
        for name in (NEW_SCENE, *MODES, *commits)
    ]


def path_cells(found, links):
    if (exact := found["exact"]) is None or not len(exact):
        return [NONE] * 5
    cells = [figure(len(exact) / links)]
    for rows in (found["0.2 m"], found.get("sionna")):
        if rows is None:
            cells += [NONE] * 2
        else:
            cells += [percent(1 - match(rows, exact).missed, 3), percent(power_lost(rows, exact))]
    return cells


def run(race):
    counts, path_rows = race.size((400, 10), (8,)), []
    cases, with_sionna = furnished_cases(race, counts[0]), race.has("sionna")
    heading = ["model", "triangles", "receivers", "Sionna RT, ms", *(f"{mode}, ms" for mode in MODES)]
    heading += [f"ratio, {name}" for name in (NEW_SCENE, *MODES, *race.commits)]
    caption = f"Paths with gains on two threads, with `min_reflector_m` = {MIN_REFLECTOR_M} and exact:"
    print_table(caption, heading, speed_rows(race, cases, counts, with_sionna, path_rows))
    heading = ["model", "exact paths a link"]
    heading += [
        f"{name}: {what}" for name in ("0.2 m", "Sionna RT") for what in ("paths found", "power lost")
    ]
    print_table(f"What remains of the exact paths, for {counts[0]} receivers:", heading, path_rows)
