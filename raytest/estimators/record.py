"""What the rest of raytest knows of an estimator."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Literal

from raytest.estimators.estimates import Estimates

Role = Literal["", "guess", "rival"]

_FROM_A_PLAN = {"exchange": "the link between A and B", "anchors": "the positions of the observers"}


@dataclass(frozen=True)
class Estimator:
    """An estimator's module declares one as `ESTIMATOR`, or a tuple of them."""

    name: str
    """In campaigns, in `raytest estimate` and in the results."""
    function: Callable[..., Estimates]
    """Takes `MpcPairs`, and whichever it names of `pairing`, `clock`, `heading` and `height_difference_m`."""
    about: str
    """One line for `raytest list`."""
    association: str | None = None
    """The one that it runs with by default. None if the function takes no `pairing`."""
    directions: Literal["", "a", "ab"] = ""
    """The nodes whose directions it needs. Without them it is not called, and reports `no_directions`."""
    plane_waves: bool = False
    """Whether it assumes them. The error budget then charges it for curved wavefronts."""
    partial_directions: bool = False
    """Whether it reads azimuths and single direction cosines by itself. Others get whole directions."""
    variants: Mapping[str, tuple[str, str]] = field(default_factory=dict)
    """Further methods by name: this estimator after another association, and the line about each."""
    role: Role = ""
    """What the report holds the other methods against: a "guess" ignores the MPCs, a "rival" is simple."""
    privilege: str = ""
    """The parameter that gets what no other method is told, from `SideInformation.privileges`."""
    selection: str | None = None
    """The rule that it runs with by default, in place of the campaign's."""

    @property
    def needs_a_plan(self) -> bool:
        return self.privilege in _FROM_A_PLAN

    def without_a_plan(self) -> str:
        """Why it cannot run."""
        return f"'{self.name}' needs {_FROM_A_PLAN[self.privilege]}, which only a campaign with a plan gives"
