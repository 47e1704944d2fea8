"""Runs IfcOpenShell in a process of its own, since a damaged file can crash it or make it run for ever."""

import importlib.util
import json
import os
import re
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from raytest._core.arrays import FloatArray
from raytest._core.errors import InputError
from raytest._io.text import checked_file, read_text
from raytest.scene.imports.reading import Reading
from raytest.scene.model.limits import MAX_DRAWING_BYTES, MAX_NESTING, check_limit

STEP_TIMEOUT_S = 20.0
"""For one element, and for each 20 MiB of the file."""
_TOTAL_TIMEOUT_S = 900
_TEXT_OR_COMMENT = re.compile(rb"'[^']*'|/\*.*?(?:\*/|\Z)", re.DOTALL)


class Element(NamedTuple):
    kind: str
    """Its IFC class, or that of the element of which it is a part."""
    role: str
    """wall, column, door, window, pane, slab, space, thing (which takes up room) or other"""
    name: str
    layers: list[tuple[str, float]]
    """The names of its materials, and their thicknesses [m] or 0. Those of a slab are listed upwards."""
    across: tuple[float, float]
    """The direction in which the layers of a wall follow one another."""
    triangles: FloatArray
    """(T, 3, 3) [m]"""


class Model(NamedTuple):
    elements: list[Element]
    floor_z: float | None
    """[m] That of the chosen storey, if the file has storeys with walls."""
    chosen: set[str]
    """The classes to read."""


def read_model(reading: Reading) -> Model:
    if importlib.util.find_spec("ifcopenshell") is None:
        raise InputError(
            "IFC files need IfcOpenShell: install raytest with its extra, as in pip install '.[ifc]'"
        )
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        (folder / "model.ifc").write_bytes(_checked_text(_unpacked(reading.path, folder)))
        options = {name: getattr(reading.options, name) for name in ("units", "layers", "level")}
        request = json.dumps({"options": options, "timeout_s": STEP_TIMEOUT_S})
        (folder / "request.json").write_text(request, encoding="utf-8")
        _run(folder)
        answer = json.loads((folder / "answer.json").read_text(encoding="utf-8"))
        if "error" in answer:
            raise InputError(answer["error"])
        triangles = np.load(folder / "triangles.npy")
    reading.units, reading.layers = answer["units"], answer["layers"]
    reading.notes += answer["notes"]
    reading.warnings += answer["warnings"]
    elements = [
        Element(kind, role, name, [*map(tuple, layers)], across, triangles[first:last])
        for kind, role, name, layers, across, first, last in answer["elements"]
    ]
    return Model(elements, answer["floor_z"], {name for name, read in reading.layers.items() if read})


def _unpacked(path: Path, folder: Path) -> Path:
    with checked_file(path, MAX_DRAWING_BYTES).open("rb") as file:
        if file.read(2) != b"PK":
            return path
    with zipfile.ZipFile(path) as archive:
        members = [member for member in archive.infolist() if member.filename.lower().endswith(".ifc")]
        members = [member for member in members if not member.filename.startswith("__MACOSX")]
        if len(members) != 1:
            raise InputError(f"the archive must hold one .ifc file, and holds {len(members)}.")
        check_limit(members[0].file_size, MAX_DRAWING_BYTES, "bytes when unpacked")
        with archive.open(members[0]) as member:
            (folder / "unpacked.ifc").write_bytes(member.read(members[0].file_size))
    return folder / "unpacked.ifc"


def _checked_text(path: Path) -> bytes:
    """The file in ASCII, if it is whole. IfcOpenShell would read half a file without a word."""
    try:
        text = read_text(path, MAX_DRAWING_BYTES)
    except InputError as error:
        raise InputError(str(error).removeprefix(f"{path}: ")) from None
    if not text.isascii():
        text = re.sub(
            r"[^\x00-\x7f]+", lambda m: f"\\X2\\{m[0].encode('utf-16-be').hex().upper()}\\X0\\", text
        )
    data = text.strip().encode("ascii")
    syntax = _TEXT_OR_COMMENT.sub(b"", data).strip()
    if not syntax.startswith(b"ISO-10303-21"):
        raise InputError("not an IFC file: it does not begin with ISO-10303-21.")
    brackets = np.frombuffer(syntax.translate(None, bytes(set(range(256)) - set(b"()"))), np.uint8)
    depth = np.cumsum(np.where(brackets == ord("("), np.int8(1), np.int8(-1)), dtype=np.int32)
    check_limit(depth.max(initial=0), MAX_NESTING, "levels of nested brackets")
    if b"END-ISO-10303-21" not in syntax or b"'" in syntax or depth[-1:].any():
        raise InputError("the file is cut short or damaged: its end, a bracket or a quote is missing.")
    return data


def _run(folder: Path) -> None:
    command = [sys.executable, "-P", "-m", f"{__package__}.ifc_elements", str(folder)]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
    try:
        done = subprocess.run(
            command, stdin=subprocess.DEVNULL, capture_output=True, env=environment, timeout=_TOTAL_TIMEOUT_S
        )
    except subprocess.TimeoutExpired:
        raise InputError(f"reading took over {_TOTAL_TIMEOUT_S // 60} minutes. Export one storey.") from None
    if done.returncode:
        steps = re.findall(r"^at (.*?)\r?$", done.stdout.decode(errors="replace"), re.MULTILINE)
        if not steps:
            cause = done.stderr.decode(errors="replace").strip().rpartition("\n")[2][:200]
            raise InputError(f"IfcOpenShell does not start ({cause}).")
        fate = "did not finish with" if b"Timeout (" in done.stderr else "crashed on"
        raise InputError(f"IfcOpenShell {fate} {steps[-1]}, which is damaged or too complex.")
