"""Plans with diffraction and gains, against Sionna RT. It has its own rules for which edges diffract."""

from speed.cases import l_room, office
from speed.duels import duel, ratio_titles
from speed.judges import check_diffracted
from speed.peers import SIONNA_RECEIVERS, Sionna
from speed.tables import figure, print_table


def rows(race, count):
    with race.workers() as workers, race.ours.worker() as peers:
        for case in (l_room(count), office(count)):
            peer = peers.keep("peer", Sionna, case, True)
            result = duel(race, workers, case, peer, count, gains=True, options={"max_diffractions": 1})
            workers[race.ours.name].call(check_diffracted, case.first(1))
            paths = [figure(len(found) / count) for found in (result.rows, result.peer_rows)]
            yield [case.name, *result.speeds(), *paths, *result.ratios()]


def run(race):
    if race.has("sionna"):
        heading = ["plan", "raytest", "Sionna RT", "raytest's paths a link", "Sionna's", *ratio_titles(race)]
        caption = "With diffraction and gains on two threads, in links a second:"
        print_table(caption, heading, rows(race, race.size(SIONNA_RECEIVERS, 5)))
