"""The compiled batch estimators beside a loop of NumPy and SciPy calls, one pair at a time.

Both run on one thread over the same MPCs, and must agree.
"""

from functools import partial

import numpy as np
from scipy.optimize import linear_sum_assignment, minimize
from scipy.special import ndtr

from raytest._core.constants import SPEED_OF_LIGHT as C
from raytest._core.random import derive, seed_keys
from raytest.association import Pairing, associate_by_order, associate_hungarian, associate_oracle
from raytest.channel.statistical import PAPER_RADIO, Statistical, statistical_channels
from raytest.estimators import (
    distance_mle,
    distance_mvue,
    distance_unassociated,
    position_dd,
    position_pwa,
    position_tau,
)
from raytest.receiver.error_model.noise import ErrorModel, measure
from raytest.receiver.mpcs import MpcPairs
from speed.tables import figure, print_table
from speed.timing import best_seconds, in_turns

OBSERVERS, DELAY_SPREAD_S = 3, 30.3e-9

Rows = tuple[np.ndarray, np.ndarray, np.ndarray]


def paper_mpcs(count: int) -> tuple[MpcPairs, Pairing]:
    """The paper's default case: 12 MPCs, and nodes 2.5 m apart."""
    keys, nodes, ids = seed_keys(0, np.arange(count)), [], []
    model = ErrorModel(threshold_db="off", merge=False, direction_std_deg=0)
    both = statistical_channels(Statistical(), PAPER_RADIO, np.tile([2.5, 0, 0], (count, 1)), keys)
    for name, channels in zip("AB", both, strict=True):
        link_keys = derive(seed_keys(1, np.arange(channels.links)), name)
        mpcs, truth = measure(channels, PAPER_RADIO, model, link_keys, np.zeros(channels.links))
        nodes.append(mpcs)
        ids.append(channels.path_id[truth.path])
    pairs = MpcPairs(nodes[0], nodes[1], OBSERVERS)
    return pairs, associate_oracle(pairs, *ids)


def known_rows(pairing: Pairing, mpcs: MpcPairs, pair: int) -> Rows:
    """A pair's rows of A and of B, and the first of each link among them."""
    starts = pairing.offsets[OBSERVERS * pair : OBSERVERS * (pair + 1) + 1]
    return pairing.a[starts[0] : starts[-1]], pairing.b[starts[0] : starts[-1]], starts


def hungarian_rows(mpcs: MpcPairs, pair: int) -> Rows:
    rows_a, rows_b = [], []
    for link in range(OBSERVERS * pair, OBSERVERS * (pair + 1)):
        a, b = slice(*mpcs.a.offsets[link : link + 2]), slice(*mpcs.b.offsets[link : link + 2])
        lag = mpcs.b.delay_s[b] - mpcs.a.delay_s[a, None]
        cosine = mpcs.a.direction[a] @ mpcs.b.direction[b].T
        allowed = cosine >= 3**0.5 / 2
        cost = 2 - 2 * cosine + ((lag - lag.mean()) / DELAY_SPREAD_S) ** 2
        i, j = linear_sum_assignment(np.where(allowed, cost, 1e6))
        rows_a.append(a.start + i[allowed[i, j]])
        rows_b.append(b.start + j[allowed[i, j]])
    return np.concatenate(rows_a), np.concatenate(rows_b), np.cumsum([0, *map(len, rows_a)])


def mvue(mpcs: MpcPairs, rows: Rows) -> float:
    differences = mpcs.b.delay_s[rows[1]] - mpcs.a.delay_s[rows[0]]
    return (len(differences) + 1) / (len(differences) - 1) * C * np.ptp(differences) / 2


def dd(mpcs: MpcPairs, rows: Rows, plane_wave: bool = False) -> float:
    i, j, _ = rows
    s = mpcs.a.direction[i]
    if not plane_wave:
        e_b = mpcs.b.direction[j]
        s = (s + e_b) / (1 + np.sum(s * e_b, axis=1, keepdims=True))
    design = np.column_stack([s, np.ones(len(i))])
    return np.linalg.norm(np.linalg.lstsq(design, C * (mpcs.b.delay_s[j] - mpcs.a.delay_s[i]))[0][:3])


def tau(mpcs: MpcPairs, rows: Rows) -> float:
    i, j, starts = rows
    e_a, e_b = mpcs.a.direction[i], mpcs.b.direction[j]
    design = np.zeros((len(i), 3, 4 + OBSERVERS))
    design[:, :, :3], design[:, :, 3] = np.eye(3), e_b
    design[np.arange(len(i)), :, 4 + np.repeat(np.arange(OBSERVERS), np.diff(starts))] = e_b - e_a
    target = C * (mpcs.b.delay_s[j, None] * e_b - mpcs.a.delay_s[i, None] * e_a)
    return np.linalg.norm(np.linalg.lstsq(design.reshape(-1, 4 + OBSERVERS), target.ravel())[0][:3])


def mle(mpcs: MpcPairs, rows: Rows) -> float:
    """One local search, where the batch makes a global one."""
    i, j, _ = rows
    x = C * (mpcs.b.delay_s[j] - mpcs.a.delay_s[i])
    std = C * np.hypot(mpcs.a.delay_std_s[i], mpcs.b.delay_std_s[j])

    def cost(point: np.ndarray) -> float:
        d, error = point[0], np.abs(x - point[1])
        return -np.log((ndtr((d - error) / std) - ndtr((-d - error) / std)) / d + 1e-300).sum()

    return minimize(cost, [np.ptp(x) / 2, (x.max() + x.min()) / 2], method="Nelder-Mead").x[0]


def compare(name, batch, one, rows, mpcs):
    """Seconds a pair of the batch and of the loop."""
    looped = len(mpcs) // (20 if name == "mle" else 4)

    def loop():
        return [one(mpcs, rows(mpcs, pair)) for pair in range(looped)]

    gap = np.abs(batch().distance_m[:looped] - loop()).max()
    if not gap < (1e-3 if name == "mle" else 1e-9):
        raise RuntimeError(f"{name}: the batch and the loop differ by {gap:.2g} m")
    ours, theirs = in_turns({job: partial(best_seconds, job, 0.05) for job in (batch, loop)}, 3).values()
    return ours / len(mpcs), theirs / looped


def table(count):
    mpcs, pairing = paper_mpcs(count)
    known, by_order = partial(known_rows, pairing), partial(known_rows, associate_by_order(mpcs))
    hungarian = partial(associate_hungarian, mpcs, delay_spread_s=DELAY_SPREAD_S)
    jobs = {
        "mvue": (lambda: distance_mvue(mpcs, pairing), mvue, known),
        "sort": (lambda: distance_mvue(mpcs, associate_by_order(mpcs)), mvue, by_order),
        "dd": (lambda: position_dd(mpcs, pairing), dd, known),
        "pwa": (lambda: position_pwa(mpcs, pairing), partial(dd, plane_wave=True), known),
        "tau": (lambda: position_tau(mpcs, pairing), tau, known),
        "ddn": (lambda: position_dd(mpcs, hungarian()), dd, hungarian_rows),
        "tna": (lambda: position_tau(mpcs, hungarian()), tau, hungarian_rows),
        "mle": (lambda: distance_mle(mpcs, pairing), mle, known),
    }
    seconds = [compare(name, *job, mpcs) for name, job in jobs.items()]
    distance_unassociated(mpcs)
    na = best_seconds(lambda: distance_unassociated(mpcs), 1.0) / count
    return ["", *(f"`{name}`" for name in (*jobs, "na"))], [
        ["µs a pair", *(figure(1e6 * ours, 2) for ours, _ in seconds), figure(1e6 * na, 2)],
        ["times faster than the loop", *(figure(theirs / ours, 2) for ours, theirs in seconds), "-"],
    ]


def run(race):
    print_table("Pairs of 12 MPCs, on one thread:", *race.ours.call(table, race.size(2000, 60)))
