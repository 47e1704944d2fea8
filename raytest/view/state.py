"""All that a request can say. It names no file and no code, and the server keeps nothing between requests."""

from typing import Annotated, Literal

from pydantic import Field

from raytest._core.settings import Settings
from raytest.campaign import MAX_OBSERVERS

MOST_SHOWN = 4
MOST_ORDER, MOST_TRANSMISSIONS, MOST_COUNT = 6, 4, 64

Coordinate = Annotated[float, Field(ge=-1e9, le=1e9)]
Position = tuple[Coordinate, Coordinate, Coordinate]
Name = Annotated[str, Field(max_length=1000)]
ChannelName = Literal["sparse", "paper", "residential", "office", "industrial"]
DeviceName = Literal["ideal", "three_antennas", "two_antennas", "single_antenna"]
RuleName = Literal["strongest", "earliest", "sinr", "isolated", "common", "all"]


class Edits(Settings):
    """What differs from the target's own pair."""

    a: Position | None = None
    b: Position | None = None
    observers: tuple[Position, ...] | None = Field(default=None, min_length=1, max_length=MAX_OBSERVERS)
    bandwidth_hz: float | None = Field(default=None, ge=1e7, le=1e10)
    channel: ChannelName | None = None
    device: DeviceName | None = None
    order: int | None = Field(default=None, ge=0, le=MOST_ORDER)
    transmissions: int | None = Field(default=None, ge=0, le=MOST_TRANSMISSIONS)
    rule: RuleName | None = None
    count: int | None = Field(default=None, ge=1, le=MOST_COUNT)
    seed: int | None = Field(default=None, ge=0, lt=2**31)
    methods: tuple[Name, ...] | None = Field(default=None, min_length=1, max_length=64)

    def __bool__(self) -> bool:
        return any(value is not None for _, value in self)


class ViewState(Settings):
    pair: int = Field(default=0, ge=0)
    point: int = Field(default=0, ge=0)
    edits: Edits = Field(default_factory=Edits)
    method: Name | None = None
    """Whose selection and pairing are drawn"""
    shown: tuple[Annotated[int, Field(ge=0)], ...] | None = Field(default=None, max_length=MOST_SHOWN)
    """The observers whose rays and CIRs are drawn"""


class ResultsQuery(Settings):
    plan: Name | None = None
    point: int = Field(default=0, ge=0)
    method: Name | None = None
