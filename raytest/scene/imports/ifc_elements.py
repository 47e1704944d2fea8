"""The elements of an IFC file as triangles, names and layers. ifc_process.py runs this as a program."""

import faulthandler
import json
import re
import sys
from collections import Counter
from pathlib import Path
from typing import Any

import ifcopenshell
import ifcopenshell.geom
import numpy as np
from ifcopenshell.util import element as relations
from ifcopenshell.util import placement, unit

from raytest._core.errors import InputError
from raytest._core.words import counted
from raytest.scene.imports.ifc_storeys import Storey, choose_storey
from raytest.scene.imports.names import role_in
from raytest.scene.imports.reading import METRES_PER_UNIT, Options, Reading, listed
from raytest.scene.model.limits import MAX_COORDINATE_M, MAX_NESTING, MAX_TRIANGLES, check_limit

Entity = Any

_ROLES = {
    "IfcWall": "wall",
    "IfcCurtainWall": "pane",
    "IfcPlate": "pane",
    "IfcColumn": "column",
    "IfcChimney": "column",
    "IfcDoor": "door",
    "IfcWindow": "window",
    "IfcSlab": "slab",
    "IfcRoof": "slab",
    "IfcCovering": "slab",
    "IfcSpace": "space",
    **dict.fromkeys(("IfcFurnishingElement", "IfcBuildingElementProxy", "IfcTransportElement"), "thing"),
    **dict.fromkeys(("IfcStair", "IfcStairFlight", "IfcRamp", "IfcRampFlight"), "thing"),
}
_OWN_STOREY_M = 2.0
_MAX_PLACEMENT_DEPTH = 200
_MAX_COPIES = 20_000
_MAX_MEMORY_BYTES = 8 << 30


def main(folder: Path) -> None:
    request = json.loads((folder / "request.json").read_text(encoding="utf-8"))
    reading = Reading(folder / "model.ifc", Options(**request["options"]), "IFC")
    if sys.platform == "linux":
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        if resource.getrlimit(resource.RLIMIT_DATA)[0] == resource.RLIM_INFINITY:
            resource.setrlimit(resource.RLIMIT_DATA, (_MAX_MEMORY_BYTES,) * 2)
    try:
        answer = _answer(reading, request["timeout_s"])
        answer |= {name: getattr(reading, name) for name in ("units", "layers", "notes", "warnings")}
    except InputError as error:
        answer = {"error": str(error)}
    except Exception as error:
        cause = " ".join(f"{type(error).__name__}: {error}".split())[:200]
        answer = {"error": f"not a readable IFC file ({cause})."}
    (folder / "answer.json").write_text(json.dumps(answer), encoding="utf-8")


def _begin(step: str, timeout_s: float) -> None:
    """Tells the parent what may crash next. The timer ends the process even inside compiled code."""
    print("at", step, flush=True)
    faulthandler.dump_traceback_later(timeout_s, exit=True)


def _answer(reading: Reading, timeout_s: float) -> dict[str, Any]:
    _begin("the file", timeout_s * (1 + reading.path.stat().st_size / (20 << 20)))
    file = ifcopenshell.open(reading.path)
    errors = re.findall(r"\[error\](?: *\[.*?\])* *(.{1,200})", ifcopenshell.get_log(), re.IGNORECASE)
    _check_references(file)
    stated, scale = _units(file, reading)
    floor_z = _floor_z(file, scale, reading)
    if file.schema != "IFC2X3" and file.by_type("IfcMapConversion"):
        reading.notes.append("Coordinates are the model's own: its conversion to a map was not applied.")
    products: list[Entity] = [product for product in file.by_type("IfcProduct") if _pieces(product)]
    kinds = [_kind_and_role(product) for product in products]
    usual = [kind for kind, role in kinds if role not in ("thing", "other")]
    chosen = reading.choose_layers(sorted(kind for kind, _ in kinds), usual)

    settings = ifcopenshell.geom.settings()
    settings.set("mesher-linear-deflection", 0.01)
    settings.set("no-normals", True)
    rows, meshes, count, failed = [], [np.empty((0, 3, 3))], 0, []
    unread: Counter[str] = Counter()
    for product, (kind, role) in zip(products, kinds, strict=True):
        _begin(f"{product.is_a()} #{product.id()}", timeout_s)
        if role == "thing" and floor_z is not None and _is_on_another_storey(product, floor_z, scale):
            continue
        if kind not in chosen and role != "thing":
            unread[kind] += 1
            continue
        try:
            shapes = [_mesh(piece, role, settings, scale / stated) for piece in _pieces(product)]
        except RuntimeError:
            if errors and role not in ("thing", "other"):
                raise InputError(f"the file is damaged: {errors[0]}") from None
            failed.append(f"{product.is_a()} #{product.id()} {product.Name or ''}".strip())
            continue
        triangles, matrix = np.concatenate([corners for corners, _ in shapes]), shapes[0][1]
        layers, sense = _layers(product, scale)
        layers = layers or [layer for piece in _pieces(product) for layer in _layers(piece, scale)[0]]
        if role == "slab" and sense * matrix[2, 2] * _way_up(_pieces(product)[0]) < 0:
            layers.reverse()
        name = str(product.Name or getattr(relations.get_type(product), "Name", None) or "")
        rows.append(
            [kind, role, name, layers, (sense * matrix[:2, 1]).tolist(), count, count + len(triangles)]
        )
        meshes.append(triangles)
        count += len(triangles)
        check_limit(count, MAX_TRIANGLES, "triangles", "Export one storey, or pick fewer with --layers.")
    if errors:
        reading.warn(
            f"The file has {counted(len(errors), 'error')}, so parts may be missing. The first: {errors[0]}"
        )
    if failed:
        reading.warn(f"Left out, since IfcOpenShell cannot make their shapes: {listed(failed)}.")
    if unread:
        counts = ", ".join(f"{number:,} {kind}" for kind, number in unread.most_common())
        reading.notes.append(f"Not read: {counts}. --layers chooses the classes.")
    np.save(reading.path.with_name("triangles.npy"), np.concatenate(meshes))
    return {"elements": rows, "floor_z": floor_z}


def _check_references(file: Entity) -> None:
    """What runs in a circle, or multiplies without measure."""
    for place in file.by_type("IfcLocalPlacement"):
        for _ in range(_MAX_PLACEMENT_DEPTH):
            if (place := getattr(place, "PlacementRelTo", None)) is None:
                break
        else:
            raise InputError(f"placement #{place.id()} refers to itself, or is nested too deeply.")
    known: dict[int, tuple[int, int]] = {}

    def measure(item: Entity, above: int) -> tuple[int, int]:
        """Its number of shapes, and of levels."""
        if not item.is_a("IfcMappedItem"):
            return 1, 0
        source = item.MappingSource
        if source.id() not in known and above < MAX_NESTING:
            inner = [measure(each, above + 1) for each in source.MappedRepresentation.Items] or [(0, 0)]
            known[source.id()] = sum(shapes for shapes, _ in inner), 1 + max(levels for _, levels in inner)
        shapes, levels = known.get(source.id(), (0, 1))
        check_limit(above + levels, MAX_NESTING, "levels of nested mapped items")
        check_limit(shapes, _MAX_COPIES, "copies in one mapped item")
        return shapes, levels

    for item in file.by_type("IfcMappedItem"):
        measure(item, 0)


def _units(file: Entity, reading: Reading) -> tuple[float, float]:
    """The metres in a unit as the file states it, and as it is read."""
    if not file.by_type("IfcProject"):
        raise InputError("the file has no IfcProject.")
    stated = unit.calculate_unit_scale(file)
    if reading.options.units:
        reading.units = reading.options.units
        return stated, METRES_PER_UNIT[reading.units]
    if not unit.get_project_unit(file, "LENGTHUNIT"):
        reading.warn("The file states no unit, so metres are used. Set it with --units.")
    names = (name for name, metres in METRES_PER_UNIT.items() if abs(stated / metres - 1) < 1e-6)
    reading.units = next(names, f"{stated:g} m")
    return stated, stated


def _z_of(storey: Entity, scale: float) -> float:
    if storey.ObjectPlacement:
        return float(placement.get_local_placement(storey.ObjectPlacement)[2, 3]) * scale
    return (storey.Elevation or 0.0) * scale


def _floor_z(file: Entity, scale: float, reading: Reading) -> float | None:
    storeys = []
    for storey in file.by_type("IfcBuildingStorey"):
        roles = {_kind_and_role(part)[1] for part in relations.get_decomposition(storey)}
        if roles & {"wall", "pane", "space"}:
            z = _z_of(storey, scale)
            elevation = z if storey.Elevation is None else storey.Elevation * scale
            storeys.append(Storey(str(storey.Name or ""), z, elevation, bool(roles & {"space", "door"})))
    return choose_storey(storeys, reading).z if storeys else None


def _is_on_another_storey(product: Entity, floor_z: float, scale: float) -> bool:
    storey = relations.get_container(product, ifc_class="IfcBuildingStorey")
    return bool(storey) and abs(_z_of(storey, scale) - floor_z) > _OWN_STOREY_M


def _pieces(product: Entity) -> list[Entity]:
    """What gives it its shape: itself, or else its layers, where those are parts of their own."""
    if product.is_a("IfcBuildingElementPart") and relations.get_aggregate(product):
        return []
    if _has_body(product):
        return [product]
    return [
        part
        for part in relations.get_parts(product)
        if part.is_a("IfcBuildingElementPart") and _has_body(part)
    ]


def _has_body(product: Entity) -> bool:
    if not product.Representation or product.is_a("IfcFeatureElement") or product.is_a("IfcVirtualElement"):
        return False
    lines = ("Axis", "FootPrint", "Annotation", "Box")
    return any(
        shape.RepresentationIdentifier not in lines for shape in product.Representation.Representations
    )


def _kind_and_role(product: Entity) -> tuple[str, str]:
    kind = re.sub("(Standard|Elemented)Case$", "", product.is_a())
    role = next((role for name, role in _ROLES.items() if product.is_a(name)), "other")
    if kind == "IfcBuildingElementProxy" and _is_named_wall(str(product.Name or "")):
        return "IfcWall", "wall"
    if role == "space" and _is_outdoors(product):
        return "IfcSpace (external)", "other"
    if kind == "IfcCovering" and product.PredefinedType in (
        "CLADDING",
        "MOLDING",
        "SKIRTINGBOARD",
        "WRAPPING",
    ):
        return f"IfcCovering ({product.PredefinedType.lower()})", "other"
    return kind, role


def _is_named_wall(name: str) -> bool:
    """'Wall 12' is one, but not 'Wall lamp'."""
    words = re.findall(r"[^\W\d_]+", name[:200].partition(":")[0])
    return bool(words) and role_in(words[-1]) == "wall"


def _is_outdoors(space: Entity) -> bool:
    kinds = (getattr(space, name, None) for name in ("PredefinedType", "InteriorOrExteriorSpace"))
    return "EXTERNAL" in kinds or relations.get_pset(space, "Pset_SpaceCommon", "IsExternal") is True


def _mesh(product: Entity, role: str, settings: Any, factor: float) -> tuple[np.ndarray, np.ndarray]:
    """The (T, 3, 3) triangles [m], and the matrix of its placement."""
    # The hybrid kernel is several times quicker on the many small faces of furniture and frames.
    detailed = role in ("thing", "other", "door", "window")
    kernel: Any = "hybrid-cgal-simple-opencascade" if detailed else "opencascade"
    shape: Any = ifcopenshell.geom.create_shape(settings, product, geometry_library=kernel)
    matrix = np.array(shape.transformation.matrix).reshape(4, 4).T
    corners = np.frombuffer(shape.geometry.verts_buffer).reshape(-1, 3) @ matrix[:3, :3].T + matrix[:3, 3]
    faces = np.frombuffer(shape.geometry.faces_buffer, np.int32).reshape(-1, 3)
    if not len(faces):
        raise RuntimeError
    if not (np.abs(corners * factor) < MAX_COORDINATE_M).all():
        raise InputError(f"{product.is_a()} #{product.id()} lies beyond ±{MAX_COORDINATE_M:g} m.")
    return corners[faces] * factor, matrix


def _way_up(slab: Entity) -> float:
    """Negative if its solid is placed upside down, as Revit does with floors. Its layers then are too."""
    for shape in slab.Representation.Representations:
        for item in shape.Items:
            if item.is_a("IfcExtrudedAreaSolid") and item.Position and item.Position.Axis:
                return item.Position.Axis.DirectionRatios[2]
    return 1.0


def _layers(product: Entity, scale: float) -> tuple[list[tuple[str, float]], int]:
    """Names and thicknesses [m], and -1 if they follow one another against the element's axis."""
    found, sense = relations.get_material(product), 1
    if found and found.is_a("IfcMaterialLayerSetUsage"):
        found, sense = found.ForLayerSet, -1 if found.DirectionSense == "NEGATIVE" else 1
    if not found or not found.is_a("IfcMaterialLayerSet"):
        return [
            (str(material.Name or ""), 0.0) for material in relations.get_materials(product) if material
        ], 1
    return [
        (
            str(layer.Material.Name or "") if layer.Material and layer.IsVentilated is not True else "air",
            thickness,
        )
        for layer in found.MaterialLayers
        if (thickness := layer.LayerThickness * scale) > 0
    ], sense


if __name__ == "__main__":
    main(Path(sys.argv[1]))
