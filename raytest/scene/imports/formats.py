"""The registry of file formats. A new format is one module in this folder, and one line here."""

import pkgutil
from pathlib import Path

from raytest._core.errors import InputError
from raytest.scene.imports.reading import Reading
from raytest.scene.model.scene import Scene

FORMATS = {
    "TOML": ("toml_plan:read_plan", ".toml"),
    "DXF": ("dxf:read_dxf", ".dxf"),
    "GeoJSON": ("geojson:read_geojson", ".geojson", ".json"),
    "PyLayers": ("pylayers:read_pylayers", ".lay", ".ini"),
    "IFC": ("ifc:read_ifc", ".ifc", ".ifczip"),
    "ROS map": ("ros_map:read_ros_map", ".yaml", ".yml"),
    "Mitsuba": ("mitsuba:read_mitsuba", ".xml"),
    "AMF": ("amf:read_amf", ".amf"),
    "OBJ": ("mesh_files:read_obj", ".obj"),
    "STL": ("mesh_files:read_stl", ".stl"),
    "PLY": ("ply:read_ply", ".ply"),
    "glTF": ("gltf:read_gltf", ".gltf", ".glb"),
    "CSV": ("mesh_files:read_triangle_table", ".csv"),
}
"""Each format's reader as module:function, then its suffixes. A reader is imported when it is first needed.

It takes a `Reading`. It returns a `Scene`, or a list of `Part`s for a mesh that states no unit or up axis.
"""
_EXPORT_AS = {".dwg": "DXF", ".pdf": "DXF", ".svg": "DXF", ".osm": "GeoJSON"}
_EXPORT_AS |= dict.fromkeys((".rvt", ".pln", ".ifcxml"), "IFC")
_OTHER_MESHES = (".blend", ".fbx", ".skp", ".dae", ".3ds", ".step", ".usdz")
_EXPORT_AS |= dict.fromkeys(_OTHER_MESHES, "glTF or OBJ")


def format_of(path: Path) -> str:
    names = {suffix: name for name, (_, *suffixes) in FORMATS.items() for suffix in suffixes}
    suffix = path.suffix.lower()
    if suffix in names:
        return names[suffix]
    if suffix in (".pgm", ".png"):
        raise InputError(f"{path}: an image has no scale. For a ROS map, give its YAML file.")
    if suffix in _EXPORT_AS:
        raise InputError(f"{path}: {suffix} files cannot be read. Export it as {_EXPORT_AS[suffix]}.")
    raise InputError(f"{path}: a plan's name must end in one of {', '.join(names)}.")


def run_reader(reading: Reading) -> Scene:
    found = pkgutil.resolve_name(f"{__package__}.{FORMATS[reading.format][0]}")(reading)
    if isinstance(found, Scene):
        return found
    # Imported here, so that a TOML plan does not load it.
    from raytest.scene.imports.mesh_scene import scene_from_parts

    return scene_from_parts(found, reading)
