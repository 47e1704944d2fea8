"""Buildings: plans, meshes and drawings, read into two-sided triangles with materials."""

from typing import TYPE_CHECKING

from raytest._core.doors import door

if TYPE_CHECKING:
    from raytest.scene.draw import draw_materials, draw_plan, fill, save_drawing, walls_by_material
    from raytest.scene.geometry.convex import MAX_CORNERS, convex_pieces
    from raytest.scene.geometry.facets import TOUCH_M, Facets, facets_of, float32_rounding, plane_frames
    from raytest.scene.geometry.free_space import cut_segments
    from raytest.scene.geometry.from_triangles import scene_from_triangles
    from raytest.scene.geometry.planes import COPLANAR_M, find_planes
    from raytest.scene.geometry.polygons import segments_of
    from raytest.scene.load import load_scene, plan_path, read_scene
    from raytest.scene.model.itu import material
    from raytest.scene.model.materials import Material, Medium
    from raytest.scene.model.scene import FloorPlan, Scene
    from raytest.scene.model.store import open_scene, save_scene, scene_digest
    from raytest.scene.observers import place_observers
    from raytest.scene.plans.build import scene_from_plan
    from raytest.scene.plans.export import save_plan
    from raytest.scene.plans.generate import generate_plan
    from raytest.scene.summary import describe
else:
    __getattr__, __dir__ = door(__name__)

__all__ = [
    "Scene",
    "generate_plan",
    "load_scene",
    "material",
    "place_observers",
    "scene_from_plan",
    "scene_from_triangles",
]
