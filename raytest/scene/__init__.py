"""Buildings: plans, meshes and drawings, read into two-sided triangles with materials."""

from raytest.scene._from_triangles import scene_from_triangles
from raytest.scene._generate import generate_plan
from raytest.scene._itu import material
from raytest.scene._load import load_scene
from raytest.scene._observers import place_observers
from raytest.scene._plan import scene_from_plan
from raytest.scene._scene import Scene

__all__ = [
    "Scene",
    "generate_plan",
    "load_scene",
    "material",
    "place_observers",
    "scene_from_plan",
    "scene_from_triangles",
]
