"""How raytest's objects show at a prompt and in a notebook."""

import dataclasses
import importlib
from typing import Any

import numpy as np


def shapes_repr(bundle: Any) -> str:
    """The `__repr__` of a dataclass of arrays: the shape of each that it has, in place of its values."""
    values = {field.name: getattr(bundle, field.name) for field in dataclasses.fields(bundle) if field.repr}
    parts = [f"{name} {_brief(value)}" for name, value in values.items() if value is not None]
    return f"<{type(bundle).__name__}: {', '.join(parts)}>"


def card(name: str, shown: Any) -> str:
    """The HTML that a function of `plots.cards` makes. That stage comes later, so it is found by name."""
    return getattr(importlib.import_module("raytest.plots.cards"), name)(shown)


def _brief(value: Any) -> str:
    if isinstance(value, np.ndarray):
        return str(value.shape)
    return f"= {value:.9g}" if isinstance(value, int | float) else f"<{type(value).__name__}>"
