"""The keys of a campaign file."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, JsonValue, field_validator, model_validator

from raytest._core.constants import SPEED_OF_LIGHT
from raytest._core.settings import Settings
from raytest.association import Clock
from raytest.campaign.config.data_table import DataTable, LinkTable, PositionTable
from raytest.campaign.config.fitted import Fitted, check_fitted
from raytest.channel import Clutter, Radio, Statistical
from raytest.receiver import Device, ErrorModel, FileExtraction, Heading, Stress, Waveform

MAX_PAIRS = 10**9
MAX_OBSERVERS = 64
MAX_PLACEMENTS = 1000

Point = tuple[float, float, float]
Length = Annotated[float, Field(gt=0, le=1e5)]
Observers = (
    Annotated[int, Field(ge=1, le=MAX_OBSERVERS)]
    | Annotated[tuple[Point, ...], Field(min_length=1, max_length=MAX_OBSERVERS)]
)


class Plan(Settings):
    """A shipped environment, a file, or a number of generated buildings."""

    file: str | None = None
    units: Literal["m", "cm", "mm", "in", "ft"] | None = None
    up: Literal["y", "z"] | None = None
    height: Length | None = None
    layers: str | tuple[str, ...] | None = None
    level: str | int | None = None
    materials: dict[str, str] | None = None
    inside: tuple[tuple[float, float], ...] | None = None
    generate: Literal["office", "apartment"] | None = None
    count: int = Field(default=1, ge=1, le=10_000)
    rooms: int | None = None
    observers: Observers | None = None
    """In place of the campaign's."""

    @model_validator(mode="before")
    @classmethod
    def _from_name(cls, given: Any) -> Any:
        return {"file": given} if isinstance(given, str) else given

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.file is None) == (self.generate is None):
            raise ValueError("needs either file or generate")
        if self.file is not None and (self.count != 1 or self.rooms is not None):
            raise ValueError("count and rooms go with generate, not with file")
        if self.generate is not None and self.import_options:
            raise ValueError(f"{min(self.import_options)} goes with file, not with generate")
        return self

    @property
    def import_options(self) -> dict[str, Any]:
        keys = {"units", "up", "height", "layers", "level", "materials", "inside"}
        return self.model_dump(include=keys, exclude_none=True)


class MeasuredSettings(Settings):
    """Recorded MPCs, or the files that hold them, and the nodes' true positions."""

    folder: str = "."
    """Where the tables lie, from the campaign's file."""
    nodes: PositionTable
    mpcs: DataTable | None = None
    links: LinkTable | None = None
    extraction: FileExtraction | None = None
    """How MPCs are found in the files of `links`."""
    speed_m_s: float = Field(default=SPEED_OF_LIGHT, ge=1e-3, le=1e12)
    max_distance_m: Length | None = None
    heading: Heading = "known"
    """Whether the methods are told how the nodes' frames are turned against each other."""
    plan: Plan | None = None
    observers: PositionTable | None = None
    """Their positions. No method is told them."""

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.mpcs is None) == (self.links is None):
            raise ValueError("needs either mpcs or links")
        if self.mpcs is not None and self.extraction is not None:
            raise ValueError("extraction goes with links, not with mpcs")
        return self


class Pairs(Settings):
    """Where nodes A and B stand."""

    layout: Literal["random", "grid", "trajectory", "csv"] = "random"
    distances_m: tuple[Length, ...] = Field(default=(0.5, 1.0, 2.5, 5.0), min_length=1)
    count: int = Field(default=200, ge=1, le=MAX_PAIRS)
    """Random pairs for each plan and distance."""
    total: int | None = Field(default=None, ge=1, le=MAX_PAIRS)
    """Pairs for each plan, in place of `count` or `repeats`."""
    height_m: tuple[float, float] = (0.8, 1.8)
    """The range of the nodes' heights above the floor; one number puts all at that height."""
    margin_m: float = Field(default=0.1, ge=0)
    """The least distance to walls and furniture."""
    walls_between: bool = False
    """Whether a wall may separate a random or a grid pair."""
    spacing_m: Length = 1.0
    """Of the grid on which A stands."""
    points: tuple[Point, ...] = ()
    """The trajectory."""
    anchor: Point | None = None
    """Where A stays while B follows the trajectory. Without it, each point pairs with the next."""
    file: str | None = None
    """A table with the columns a_x, a_y, a_z, b_x, b_y and b_z."""
    repeats: int = Field(default=1, ge=1, le=1_000_000)
    """How often each pair of a grid, a trajectory or a table is measured."""

    @field_validator("height_m", mode="before")
    @classmethod
    def _range_from_number(cls, given: Any) -> Any:
        return (given, given) if isinstance(given, int | float) else given

    @field_validator("distances_m", mode="before")
    @classmethod
    def _list_from_number(cls, given: Any) -> Any:
        return (given,) if isinstance(given, int | float) else given

    @model_validator(mode="after")
    def _fits_layout(self) -> Self:
        if self.height_m[0] > self.height_m[1]:
            raise ValueError("height_m must be [lowest, highest]")
        if len(set(self.distances_m)) < len(self.distances_m):
            raise ValueError("distances_m lists a distance twice")
        if self.layout == "trajectory" and len(self.points) < (1 if self.anchor else 2):
            raise ValueError("a trajectory needs two points, or an anchor and one")
        if self.layout != "trajectory" and (self.points or self.anchor):
            raise ValueError('points and anchor need layout = "trajectory"')
        if (self.layout == "csv") != (self.file is not None):
            raise ValueError('layout = "csv" and file go together')
        return self


class Tracing(Settings):
    max_order: int = Field(default=3, ge=0)
    max_transmissions: int = Field(default=0, ge=0)
    max_diffractions: int = Field(default=0, ge=0, le=1)
    solid_walls: bool = False
    min_reflector_m: float = Field(default=0.0, ge=0, le=1e9)

    @model_validator(mode="after")
    def _solid_or_diffracting(self) -> Self:
        if self.solid_walls and self.max_diffractions:
            raise ValueError("solid walls do not diffract: turn off either solid_walls or max_diffractions")
        if self.min_reflector_m and self.max_diffractions:
            raise ValueError(
                "diffraction needs every mirror: set either min_reflector_m or max_diffractions to 0"
            )
        return self


class Receiver(Settings):
    route: Literal["exact", "error_model", "waveform", "fitted"] = "error_model"
    directions: Literal["measured", "trajectory", "none"] = "measured"
    """As the route gives them, fitted from the delays along the trajectory, or withheld."""
    observer_directions: bool = False
    """Whether the observers measure directions too."""


class Clocks(Settings):
    mode: Clock = "async"
    max_offset_s: float = Field(default=50e-9, ge=0, le=1e-3)
    """Offsets are uniform within plus and minus this."""


class Selection(Settings):
    rule: str = "strongest"
    count: int = Field(default=8, ge=1, le=10_000)
    """The most MPCs that a link keeps."""
    options: dict[str, JsonValue] = Field(default_factory=dict)


class Method(Settings):
    """A selection, an association and an estimator. What is left out comes from the preset."""

    name: str = Field(min_length=1)
    preset: str | None = None
    """By default the name, unless an estimator is given."""
    association: str | None = None
    estimator: str | None = None
    selection: Selection | None = None
    """In place of the campaign's."""
    clock: Clock | None = None
    """In place of the campaign's mode. `sync` has the true offsets removed."""
    planar: bool = False
    """Whether the estimator is told the nodes' difference in height."""
    options: dict[str, JsonValue] = Field(default_factory=dict)
    association_options: dict[str, JsonValue] = Field(default_factory=dict)

    @model_validator(mode="before")
    @classmethod
    def _from_name(cls, given: Any) -> Any:
        return {"name": given} if isinstance(given, str) else given


class Report(Settings):
    accuracy_m: Length = 0.5
    """An error above this, or a failure, is an outage."""
    probability: float = Field(default=0.9, gt=0, lt=1)
    """How often the accuracy must hold within the usable range."""
    budget_pairs: int = Field(default=100, ge=0)
    """How many pairs of each plan and distance also go through the error budget."""


class Campaign(Settings):
    """The settings of a campaign, or of one point of its sweep."""

    format: Literal[1] = 1
    name: str = "campaign"
    description: str = ""
    seed: int = 0
    plan: tuple[Plan, ...] = ()
    statistical: Statistical | None = None
    measured: MeasuredSettings | None = None
    observers: Observers = 3
    placements: int | None = Field(default=None, ge=1, le=MAX_PLACEMENTS)
    """So many sets of observers are drawn at random in each plan, and share its pairs."""
    methods: tuple[Method, ...] = Field(
        default=("mvue", "sort", "dd", "ddn", "robust"),  # type: ignore[assignment]
        min_length=1,
        validate_default=True,
    )
    pairs: Pairs = Field(default_factory=Pairs)
    tracing: Tracing = Field(default_factory=Tracing)
    radio: Radio = Field(default_factory=Radio)
    device: Device = Field(default_factory=Device)
    clutter: Clutter = Field(default_factory=Clutter)
    receiver: Receiver = Field(default_factory=Receiver)
    error_model: ErrorModel = Field(default_factory=ErrorModel)
    waveform: Waveform = Field(default_factory=Waveform)
    fitted: Fitted | None = None
    stress: Stress = Field(default_factory=Stress)
    clock: Clocks = Field(default_factory=Clocks)
    selection: Selection = Field(default_factory=Selection)
    sweep: dict[str, Annotated[list[JsonValue], Field(min_length=1)]] = Field(default_factory=dict)
    report: Report = Field(default_factory=Report)

    @field_validator("plan", "methods", mode="before")
    @classmethod
    def _list_from_one(cls, given: Any) -> Any:
        return (given,) if isinstance(given, str | dict) else given

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if bool(self.plan) + (self.statistical is not None) + (self.measured is not None) != 1:
            raise ValueError(
                'plan: a campaign needs either a plan, such as plan = "hall", or [statistical], or [measured]'
            )
        if self.statistical is not None and self.pairs.layout != "random":
            raise ValueError('pairs.layout: the statistical channel has no plan, so only "random" applies')
        if self.placements is not None:
            if self.statistical is not None:
                raise ValueError("placements: the statistical channel has no plan to place observers in")
            if any(isinstance(plan.observers or self.observers, tuple) for plan in self.plan):
                raise ValueError(
                    "placements: draws the observers at random, so observers must be a count, not positions"
                )
        names = [method.name for method in self.methods]
        if twice := [name for name in names if names.count(name) > 1]:
            raise ValueError(f"methods: two are named '{twice[0]}'")
        if self.receiver.directions == "trajectory" and self.pairs.anchor is None:
            raise ValueError('receiver.directions: "trajectory" needs a trajectory with pairs.anchor')
        if self.receiver.route == "fitted":
            check_fitted(self.fitted, self.device, self.receiver.observer_directions)
        self.device.check_size(self.radio.carrier_hz)
        rules = {(method.selection or self.selection).rule for method in self.methods}
        if "persistent" in rules and self.measured is not None:
            raise ValueError(
                'selection.rule: "persistent" needs a trajectory, which [measured] does not have'
            )
        if "persistent" in rules and self.pairs.layout != "trajectory":
            raise ValueError('selection.rule: "persistent" needs pairs.layout = "trajectory"')
        return self
