"""Furnished models as cases: generated ones, and other people's files."""

import warnings
from dataclasses import replace
from importlib.util import find_spec

import furnished
import numpy as np
import shapely

from raytest import InputWarning
from raytest.scene import load_scene, place_observers
from speed.cases import case_of, scattered

SAMPLES = {
    "IFC building": "ifc_building/LargeBuilding.ifc",
    "scanned room": "obj_scan/WACRO1.obj",
    "bare house": "ply_house/house_expo_room_1451.ply",
}
IFC_MATERIALS = [("concrete", 0.2), ("wood", 0.04), ("glass", 0.01)]
IFC_KINDS = {"IfcDoor": 1, "IfcFurnishingElement": 1, "IfcFurniture": 1, "IfcWindow": 2}


def flat(count):
    return case_of("flat", furnished.flat_scene(), furnished.FLAT_SOURCE, furnished.flat_receivers(count))


def plain_office(count):
    receivers = furnished.furnished_receivers(count)
    return case_of("plain office", furnished.furnished_scene(), furnished.SOURCE, receivers)


def from_file(name, path, count):
    """The source stands where raytest would put one observer, and no shut door parts it from a receiver."""
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        scene = load_scene(path)
    plan, source = scene.floor_plan, place_observers(scene, 1)[0]
    rooms = shapely.get_parts(plan.free_space.difference(plan.walls.buffer(0.02)))
    room = min(rooms, key=shapely.Point(source[:2]).distance)
    case = case_of(name, scene, source, scattered(replace(plan, free_space=room), count, (0.9, 1.8)))
    return replace(case, **_all_of_ifc(path)) if path.suffix.lower() == ".ifc" else case


def _all_of_ifc(path):
    """Every storey with its doors and furniture. raytest's own reader would make a plan of one storey."""
    import ifcopenshell.geom

    settings, model, triangles, kinds = ifcopenshell.geom.settings(), ifcopenshell.open(path), [], []
    settings.set("use-world-coords", True)
    for shape in ifcopenshell.geom.iterate(settings, model, exclude=["IfcSpace", "IfcOpeningElement"]):
        triangles.append(np.reshape(shape.geometry.verts, (-1, 3))[np.reshape(shape.geometry.faces, (-1, 3))])
        kinds += [IFC_KINDS.get(shape.type, 0)] * len(triangles[-1])
    fields = {"triangles": np.concatenate(triangles), "triangle_material": np.array(kinds)}
    return fields | {"materials": IFC_MATERIALS}


def furnished_cases(race, count):
    if race.models:
        return [from_file(path.stem, path, count) for path in race.models]
    cases = [flat(count), plain_office(count)]
    for name, file in SAMPLES.items():
        if not (race.samples / file).exists():
            print(f"\nSkipping the {name}: there is no {race.samples / file}.")
        elif file.endswith(".ifc") and find_spec("ifcopenshell") is None:
            print(f"\nSkipping the {name}: IfcOpenShell is not installed.")
        else:
            cases.append(from_file(name, race.samples / file, count))
    return sorted(cases, key=lambda case: -len(case.triangles))
