"""JSON and XML documents, and the files that they name."""

import json
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ParseError

import numpy as np
from defusedxml import DefusedXmlException, ElementTree

from raytest._core.errors import InputError


def parsed_json(text: str, parse_float: Callable[[str], Any] | None = None) -> Any:
    try:
        return json.loads(text, parse_float=parse_float)
    except ValueError as error:
        raise InputError(f"not valid JSON: {error}.") from None
    except RecursionError:
        raise InputError("its JSON is nested too deeply.") from None


def parsed_xml(text: str | bytes) -> Element:
    """The root, with no namespaces in the tags."""
    try:
        root = ElementTree.fromstring(text.lstrip())
    except DefusedXmlException:
        raise InputError("XML entities are not allowed.") from None
    except ParseError as error:
        raise InputError(f"not valid XML: {error}.") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    return root


def local_file(name: str, folders: Sequence[Path]) -> Path:
    """In the first folder that has it, or else in the last."""
    name = name.replace("\\", "/")
    if "://" in name or name.startswith("//"):
        raise InputError(f"{name[:80]!r} is a URL, and raytest fetches nothing.")
    return next((folder / name for folder in folders if (folder / name).exists()), folders[-1] / name)


def number(text: str | float | None) -> float:
    try:
        if np.isfinite(value := float("" if text is None else text)):
            return value
    except ValueError:
        pass
    raise InputError(f"{str(text or '')[:60]!r} stands where a number is needed.")
