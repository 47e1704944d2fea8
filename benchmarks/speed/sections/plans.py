"""Plans against pyroomacoustics (geometry, one thread) and Sionna RT (with gains, two threads)."""

from speed.cases import OUTLINES
from speed.duels import duel, ratio_titles
from speed.judges import check_specular
from speed.matching import match
from speed.models import plain_office
from speed.peers import SIONNA_RECEIVERS, Pyroomacoustics, ShoeBox, Sionna
from speed.tables import figure, percent, print_table


def rows(race, entries, gains):
    with race.workers() as workers, race.ours.worker() as peers:
        for label, case, kind, peer_links in entries:
            peer = peers.keep("peer", kind, case.first(peer_links))
            result = duel(race, workers, case, peer, peer_links, gains=gains)
            if kind is Pyroomacoustics:
                check_specular(case, result.rows, race.size(5e6, 1e4))
            missed = match(result.peer_rows, result.rows[result.rows[:, 0] < peer_links]).missed
            yield [
                label,
                figure(len(result.rows) / result.links, 2),
                *result.speeds(),
                percent(missed),
                *result.ratios(),
            ]


def run(race):
    count, fewer = race.size((10_000, SIONNA_RECEIVERS), (50, 10))
    box, l_room, office = cases = [make(count) for make in OUTLINES]

    def heading(peer):
        return ["plan", "paths a link", "raytest", peer, "its missed paths", *ratio_titles(race)]

    if race.has("pyroomacoustics"):
        entries = [
            (case.name, case, Pyroomacoustics, links)
            for case, links in ((box, count), (l_room, count), (office, fewer))
        ]
        entries.append(("box, against `ShoeBox`", box, ShoeBox, count))
        print_table(
            "Geometry on one thread, in links a second:",
            heading("pyroomacoustics"),
            rows(race, entries, False),
        )
    if race.has("sionna"):
        entries = [(case.name, case, Sionna, fewer) for case in (*cases, plain_office(count))]
        print_table(
            "With gains on two threads, in links a second:", heading("Sionna RT"), rows(race, entries, True)
        )
