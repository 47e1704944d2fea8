"""One update of the page: a pair, computed by the campaign's pipeline."""

from typing import Any

import numpy as np
import pandas as pd

from raytest.campaign import CAUSES, Campaign, Outcome, Replay, filled_in
from raytest.channel import Diffuse
from raytest.receiver import Device
from raytest.report import PairView, runs_users_code
from raytest.view.content.answers import answer_of, with_stored
from raytest.view.content.links import links_of
from raytest.view.content.rays import rays_of
from raytest.view.edited import edit_pair, replay_edited
from raytest.view.state import ViewState
from raytest.view.target import Target

_SHOWN_AT_FIRST = 3


def frame_of(target: Target, state: ViewState) -> dict[str, Any]:
    replay = target.replay(state.pair, state.point)
    notes: list[str] = []
    if state.edits:
        edited = edit_pair(replay, state.edits)
        replay, notes = replay_edited(replay, edited), edited.notes
    methods = filled_in(replay.settings)
    outcomes = {name: replay.outcome(name) for name, each in methods.items() if not runs_users_code(each)}
    answers = [answer_of(replay, name, outcome) for name, outcome in outcomes.items()]
    if skipped := [name for name in methods if name not in outcomes]:
        notes.append(f"The view never imports your code, so it does not compute {', '.join(skipped)}.")
    if target.run is not None and not state.edits:
        answers, remarks = with_stored(answers, target.run, state.pair, state.point)
        notes += remarks
    method = state.method if state.method in outcomes else _first_that_pairs(replay.settings, outcomes)
    view = _view_of(replay, outcomes.get(method or ""))
    mpcs, count = view.mpcs(), len(replay.observer_names) or replay.observed.observers
    shown = sorted({each for each in state.shown or () if each < count}) or _busiest(mpcs, count)
    return {
        "pair": state.pair,
        "point": state.point,
        "plan": replay.plan,
        "edited": bool(state.edits),
        "a": replay.a,
        "b": replay.b,
        "distance_m": view.distance_m,
        "node_names": replay.nodes,
        "observers": replay.observers,
        "observer_names": replay.observer_names or list(map(str, range(count))),
        "settings": _controls(replay.settings),
        "method": method,
        "shown": shown,
        "answers": answers,
        "aliens": _aliens(mpcs),
        **links_of(replay, mpcs, shown),
        "rays": rays_of(replay, mpcs, shown),
        "notes": notes,
    }


def _first_that_pairs(settings: Campaign, outcomes: dict[str, Outcome]) -> str | None:
    """One without an oracle if possible, since its pairing can be wrong."""
    methods = filled_in(settings)
    return min(
        outcomes,
        key=lambda name: (outcomes[name].pairing is None, methods[name].association == "oracle"),
        default=None,
    )


def _view_of(replay: Replay, outcome: Outcome | None) -> PairView:
    if outcome is not None:
        return PairView(replay, outcome.selected, outcome.pairing)
    everything = (np.ones(len(node.mpcs), bool) for node in (replay.observed.a, replay.observed.b))
    return PairView(replay, replay.observed.select(*everything), None)


def _busiest(mpcs: pd.DataFrame, observers: int) -> list[int]:
    counts = np.bincount(mpcs["observer"], minlength=observers)
    return sorted(np.argsort(-counts, kind="stable")[:_SHOWN_AT_FIRST].tolist())


def _aliens(mpcs: pd.DataFrame) -> dict[str, Any]:
    """Over all observers. What the truth does not tell is None."""
    causes = mpcs["alien_cause"].tolist() if "alien_cause" in mpcs else None
    return {
        "mpcs": len(mpcs),
        "count": int((mpcs["match"].to_numpy() < 0).sum()) if "match" in mpcs else None,
        "causes": None if causes is None else {cause: causes.count(cause) for cause in CAUSES},
    }


def _controls(settings: Campaign) -> dict[str, Any]:
    """By the names of `Edits`. A table that differs from its preset has no name."""
    diffuse, device = settings.radio.diffuse, settings.device
    return {
        "bandwidth_hz": settings.radio.bandwidth_hz,
        "channel": diffuse.preset if dict(diffuse) == dict(Diffuse(preset=diffuse.preset)) else None,
        "device": device.preset if dict(device) == dict(Device(preset=device.preset)) else None,
        "order": settings.tracing.max_order,
        "transmissions": settings.tracing.max_transmissions,
        "rule": settings.selection.rule,
        "count": settings.selection.count,
        "seed": settings.seed,
    }
