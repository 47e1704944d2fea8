"""From the materials and layers of IFC elements to those of a plan."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from raytest.scene.imports.ifc_process import Element
from raytest.scene.imports.names import Names, assign_materials, mapped_material, material_in
from raytest.scene.imports.reading import Reading, listed
from raytest.scene.model.itu import DEFAULT_MATERIAL
from raytest.scene.model.materials import Material
from raytest.scene.plans.palette import Palette
from raytest.scene.plans.schema import OwnMaterial

# "Metal stud layer" is not metal, and "glass wool" is not glass.
_MOSTLY_AIR = re.compile(
    r"insul|d(ä|ae)mm|isol|aisl|wool|wolle|laine|fib(er|re) ?glass|foam|polystyr|stud|furring|batten|lattung|"
    r"st(ä|ae)nder|framing|joist|cavity|luft|membran|vapou?r|folie|\b(air|void|gap|eps|xps|pir|pur)\b",
    re.IGNORECASE,
)
_USUAL = {"door": "wood", "window": "glass", "pane": "glass"}
_MAX_LAYERS = 32


class PlanMaterial(NamedTuple):
    material: str
    thickness: float | None = None

    @property
    def keys(self) -> dict[str, Any]:
        return {"material": self.material} | ({"thickness": self.thickness} if self.thickness else {})


class MaterialFinder:
    """Finds the surface of each element, and keeps account of what it assumed."""

    def __init__(self, reading: Reading) -> None:
        self._reading = reading
        self._asked: dict[Names, None] = {}
        self._as_air: dict[str, None] = {}
        self._stacks: dict[tuple[PlanMaterial, ...], str] = {}

    def of(self, element: Element, thickness: float = 0.0, *, reverse: bool = False) -> PlanMaterial:
        """`thickness` [m] is that of its shape. It serves where the file has no layers."""
        # Without its number, so that a warning names a kind of wall once.
        own = (re.sub(r"[:\s._-]*\d+$", "", element.name), element.kind)
        layers = element.layers[::-1] if reverse else element.layers
        stated = sum(each for _, each in layers)
        rule = mapped_material([element.name, *own], self._reading)
        if not rule and stated and 1 < len(layers) <= _MAX_LAYERS:
            stack = [PlanMaterial(self._layer(name), round(each, 6) or 1e-6) for name, each in layers]
            stack = [layer._replace(material="air") if layer.material == "none" else layer for layer in stack]
            if element.kind == "IfcCovering" and stack[0].material == "air":
                # Revit lists a false ceiling from the top. Its boards face the room.
                stack.reverse()
            if any(layer.material == "absorber" for layer in stack):
                return PlanMaterial("absorber")
            return PlanMaterial(self._stacks.setdefault(tuple(stack), self._name(stack)))
        names = [name for name, _ in layers]
        rule = rule or mapped_material(names, self._reading)
        if element.role in _USUAL:
            # The shape and the list of materials include the frame and the handle.
            telling = [] if element.role == "window" else [*(names if len(names) == 1 else []), own[0]]
            material = rule or next(filter(None, map(material_in, telling)), _USUAL[element.role])
            return PlanMaterial(material, round(stated, 6) if element.role == "pane" else None)
        solid = [name for name in names if not _MOSTLY_AIR.search(name)]
        material = rule or self._find((*solid, *own))
        return PlanMaterial(material, None if element.role == "column" else round(stated or thickness, 4))

    def _layer(self, name: str) -> str:
        if rule := mapped_material([name], self._reading):
            return rule
        if _MOSTLY_AIR.search(name) and material_in(name) not in ("concrete", "brick", "plasterboard"):
            self._as_air[name] = None
            return "air"
        return self._find((name,))

    def _find(self, names: Names) -> str:
        self._asked[names] = None
        return next(filter(None, map(material_in, names)), DEFAULT_MATERIAL)

    def _name(self, stack: Sequence[PlanMaterial]) -> str:
        solids = [layer for layer in stack if layer.material != "air"] or stack
        return (
            f"{max(solids, key=lambda layer: layer.thickness or 0).material}_layers_{len(self._stacks) + 1}"
        )

    @property
    def own(self) -> dict[str, Any]:
        """A plan's `materials`."""
        return {name: {"layers": [layer.keys for layer in stack]} for stack, name in self._stacks.items()}

    def material(self, surface: PlanMaterial) -> Material | None:
        own = {
            name: OwnMaterial.model_validate(keys)
            for name, keys in self.own.items()
            if name == surface.material
        }
        return Palette(own).find(surface.material, surface.thickness or None, surface.material)

    def report(self) -> None:
        assign_materials(self._asked, self._reading)
        if self._as_air:
            self._reading.notes.append(f"Light layers count as air: {listed(self._as_air)}.")
