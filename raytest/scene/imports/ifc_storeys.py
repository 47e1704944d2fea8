"""Which storey of an IFC model is read."""

from typing import NamedTuple

from raytest._core.errors import InputError
from raytest.scene.imports.reading import Reading

_SAME_M = 0.01


class Storey(NamedTuple):
    name: str
    z: float
    """[m] in the model's coordinates"""
    elevation: float
    """[m] above the building's ground floor"""
    has_rooms: bool


def choose_storey(storeys: list[Storey], reading: Reading) -> Storey:
    """The one that --level names or numbers, or else the one with rooms that is nearest to the ground."""
    storeys, level = sorted(storeys, key=lambda storey: storey.z), reading.options.level
    shown = (
        f"{i} ({f'{s.name[:80]!r}, ' if s.name else ''}z = {s.z:.5g} m)" for i, s in enumerate(storeys[:200])
    )
    choices = ", ".join(shown)
    if level is None:
        chosen = min(storeys, key=lambda storey: (not storey.has_rooms, abs(storey.elevation)))
        if storeys[-1].z - storeys[0].z > _SAME_M:
            reading.warn(f"Storey {storeys.index(chosen)} was read. Choose with --level: {choices}.")
        return chosen
    named = [storey for storey in storeys if storey.name.strip().casefold() == level.strip().casefold()]
    numbered = [storey for index, storey in enumerate(storeys) if str(index) == level]
    if not named + numbered:
        raise InputError(f"--level {level}: the storeys are {choices}.")
    chosen = (named + numbered)[0]
    reading.notes.append(
        f"Read the storey {f'{chosen.name[:80]!r} ' if chosen.name else ''}at z = {chosen.z:.5g} m."
    )
    return chosen
