"""Every estimator and association by name, and the methods that their names stand for."""

import importlib
from collections.abc import Callable, Mapping
from types import MappingProxyType
from typing import Any, NamedTuple

from raytest.association import GATE_COST, Pairing, associate_by_order, associate_hungarian, associate_oracle
from raytest.estimators.record import Estimator, Role

# One line for each module that declares an ESTIMATOR.
_MODULES = (
    "distance.mvue",
    "distance.mle",
    "distance.unassociated",
    "position.dd",
    "position.pwa",
    "position.tau",
    "position.robust.estimator",
    "position.pwa_curved",
    "distance.robust",
    "position.ransac",
    "position.huber",
    "baselines.guess",
    "baselines.twr",
    "baselines.first_arrivals",
)

ASSOCIATIONS: dict[str, Callable[..., Pairing]] = {
    "oracle": associate_oracle,
    "order": associate_by_order,
    "hungarian": associate_hungarian,
}


class Preset(NamedTuple):
    association: str | None
    estimator: str
    about: str
    role: Role = ""
    association_options: Mapping[str, Any] = MappingProxyType({})


_DECLARED = [importlib.import_module(f"raytest.estimators.{module}").ESTIMATOR for module in _MODULES]
ESTIMATORS: dict[str, Estimator] = {
    each.name: each for own in _DECLARED for each in (own if isinstance(own, tuple) else [own])
}
PRESETS: dict[str, Preset] = {
    name: Preset(association, each.name, about, each.role)
    for each in ESTIMATORS.values()
    for name, (association, about) in {each.name: (each.association, each.about), **each.variants}.items()
}
PRESETS["ddn_cutoff"] = Preset(
    "hungarian", "dd", "ddn, leaving MPCs unpaired that fit badly", "rival", {"max_cost": GATE_COST}
)
