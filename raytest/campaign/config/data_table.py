"""The settings that name a table of measurements, and say how it is read."""

from typing import Any

from pydantic import Field, field_validator, model_validator

from raytest._core.settings import Settings


class DataTable(Settings):
    """A table of the user's, as it is. A plain name stands for `file`."""

    file: str = Field(min_length=1)
    columns: dict[str, str] = Field(default_factory=dict)
    """The table's own title for each of raytest's columns, where they differ."""
    where: dict[str, tuple[str, ...]] = Field(default_factory=dict)
    """Only the rows that have one of these values in each of these columns are used."""

    @model_validator(mode="before")
    @classmethod
    def _from_name(cls, given: Any) -> Any:
        return {"file": given} if isinstance(given, str) else given

    @field_validator("where", mode="before")
    @classmethod
    def _lists_of_text(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        return {
            title: [str(each) for each in (values if isinstance(values, list | tuple) else [values])]
            for title, values in given.items()
        }


class PositionTable(DataTable):
    variable: str | None = None
    """In place of a table: an array (n, 2 or 3) of an NPZ or Matlab file. Its rows are named 0, 1, ..."""


class LinkTable(DataTable):
    """Or `file` is an NPZ or Matlab file with an array (nodes, observers, points)."""

    recording: str | None = None
    """The one file that holds every link, if the table has only their `channel`."""
