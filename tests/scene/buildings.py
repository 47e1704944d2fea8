"""Random buildings of known free area, and writers that put them into each format."""

import json
from functools import partial
from typing import NamedTuple

import numpy as np
import pytest
import shapely
import trimesh
from PIL import Image
from shapely import box

from raytest.scene.geometry.polygons import flat_triangles, grown, polygons_of, segments_of
from tests.scene.files import amf, dxf_text, geojson, new_drawing

METRES = {"m": 1.0, "cm": 0.01, "mm": 0.001, "in": 0.0254, "ft": 0.3048}
_DXF_UNITS = {"m": 6, "cm": 5, "mm": 4, "in": 1, "ft": 2}
_AMF_UNITS = {"m": "meter", "mm": "millimeter", "in": "inch", "ft": "feet"}
_BRICK = ("[materials]", "BRICK = {'mur': (1+0j), 'epr': (4.1+0j), 'sigma': 0.3}")
DRAWINGS = ("dxf", "geojson", "lay", "ifc", "yaml", "toml")
MESHES = ("obj", "stl", "ply", "glb", "csv", "xml", "amf", "3d.dxf")


class Building(NamedTuple):
    shape: str
    width: float
    depth: float
    wall: float
    """The thickness of the outer walls, or 0 for single lines and sheets."""
    partitions: int
    front: str
    paving: float
    height: float
    eaves: float
    roof: str
    rake: float
    hexagons: bool = False

    @property
    def interior(self):
        w, d = self.width, self.depth
        notch = {"L": box(0.6 * w, 0.5 * d, w, d), "U": box(0.3 * w, 0.55 * d, 0.7 * w, d)}.get(self.shape)
        return box(0, 0, w, d) - (notch or shapely.Polygon())

    def walls(self):
        """Areas, or lines if the walls have no thickness."""
        w, t, inner = self.width, self.wall, self.interior
        shell = inner.buffer(t, join_style="mitre") - inner if t else inner.exterior
        parts = []
        for x in w * np.array([0.2, 0.8])[: self.partitions]:
            line = shapely.LineString([(x, 0), (x, self.depth)]) & inner
            parts.append((line.buffer(0.06, cap_style="flat") if t else line) - box(0, 1, w, 1.9))
        spans = {
            "closed": [],
            "door": [(0.4 * w, 0.4 * w + 1.2)],
            "windows": [(x, x + 1.5) for x in np.arange(0.25 * w, 0.75 * w - 1.5, 2.5)],
            "piers": [(x, x + 2.4) for x in np.arange(0.25 * w, 0.75 * w - 2.4, 3.0)],
            "wide": [(0.3 * w, 0.3 * w + min(0.4 * w, 0.4 * self.depth))],
        }[self.front]
        gaps = shapely.union_all([box(low, -2, high, 0.0 if t else 0.01) for low, high in spans])
        return shapely.union_all([shell - gaps if spans else shell, *parts])

    def edges(self):
        walls = self.walls()
        return segments_of(shapely.get_rings(shapely.get_parts(walls)) if self.wall else walls)

    def joints(self):
        """The lines of paving over most of the floor, before the walls cut them."""
        pitch, width = self.paving, 0.7 * self.width
        if self.hexagons:
            # Each tile draws its upper half.
            half = pitch * np.exp(1j * np.pi / 3 * np.arange(4))
            i, j = np.mgrid[: width / 1.5 / pitch, -1 : self.depth / 3**0.5 / pitch + 1].reshape(2, -1, 1)
            corners = half + pitch * (1.5 * i + 1j * 3**0.5 * (j + i % 2 / 2))
            return shapely.linestrings(corners.real, corners.imag)
        lines = [[(x, 0), (x, 99)] for x in np.arange(pitch, width, pitch)]
        lines += [[(0, y), (lines[-1][0][0], y)] for y in np.arange(pitch, self.depth - 0.1, pitch)]
        return shapely.linestrings(lines)

    @property
    def slab(self):
        outline = self.interior.buffer(self.wall, join_style="mitre")
        return outline.envelope.buffer(self.eaves, join_style="mitre") if self.eaves else outline

    @property
    def free_area(self):
        return (self.interior - self.walls()).area

    def floor_z(self, x):
        return self.rake * x

    def roof_z(self, x):
        middle = self.width / 2
        rise = {"flat": 0 * x, "lean-to": 0.3 * x, "gable": 0.5 * (middle - np.abs(x - middle))}[self.roof]
        return self.height + self.rake * self.width + rise * min(1, 12 / self.width)

    def triangles(self):
        halves = [box(-9, -9, self.width / 2, 99), box(self.width / 2, -9, 99, 99)]
        flat = np.concatenate([flat_triangles(self.slab & half, 0.0, facing_up=True) for half in halves])
        ridge = shapely.LineString([(self.width / 2, -9), (self.width / 2, 99)])
        edges = segments_of(shapely.multilinestrings(self.edges()) - ridge)
        low, high = (np.insert(edges, 2, z, axis=2) for z in (0, 1))
        quads = np.concatenate([low, high[:, ::-1]], axis=1)
        corners = np.concatenate([flat, np.add(flat, (0, 0, 1)), quads[:, :3], quads[:, [0, 2, 3]]])
        x = corners[..., 0]
        corners[..., 2] = np.where(corners[..., 2] > 0, self.roof_z(x), self.floor_z(x))
        return corners


class Pose(NamedTuple):
    angle_deg: float
    shift_m: float
    unit: str
    rounding_m: float
    y_up: bool

    def placed(self, points):
        """In metres, turned, shifted and rounded."""
        points = np.array(points, float)
        xy = points[..., :2] @ (1, 1j) * np.exp(1j * np.radians(self.angle_deg)) + self.shift_m * (1 - 0.5j)
        points[..., 0], points[..., 1] = xy.real, xy.imag
        return np.round(points / self.rounding_m) * self.rounding_m


def random_case(draws):
    """A building and its pose, from a `random.Random`."""

    def tenths(low, high):
        return round(draws.uniform(low, high), 1)

    building = Building(
        shape=draws.choice(["box", "L", "U"]),
        width=tenths(10, 40),
        depth=tenths(9, 25),
        wall=draws.choice([0.2, 0.0, 0.12, 0.4, 0.9]),
        partitions=draws.randint(0, 2),
        front=draws.choice(["closed", "door", "windows", "piers", "wide"]),
        paving=draws.choice([0.0, 0.6, 1.0]),
        height=tenths(2.4, 4.5),
        eaves=draws.choice([0.0, 0.5, 2.0]),
        roof=draws.choice(["flat", "lean-to", "gable"]),
        rake=draws.choice([0.0, 0.0, 0.08]),
        hexagons=draws.random() < 0.3,
    )
    pose = Pose(
        angle_deg=draws.choice([0, 90, tenths(0, 360), tenths(0, 360)]),
        shift_m=draws.choice([0, -37.3, 500]),
        unit=draws.choice(list(METRES)),
        rounding_m=draws.choice([1e-6, 1e-3]),
        y_up=draws.random() < 0.5,
    )
    return building, pose


def write(folder, kind, building, pose):
    """Returns the path. DXF, IFC and AMF state their unit; glTF and Sionna scenes are in metres."""
    path = folder / f"building.{kind}"
    if kind in DRAWINGS:
        writers = {"dxf": _dxf, "geojson": _geojson, "lay": _layout, "ifc": _ifc, "toml": _plan}
        path.write_text((writers | {"yaml": partial(_ros_map, folder)})[kind](building, pose))
        return path
    triangles = pose.placed(building.triangles())
    if kind == "amf" and pose.unit not in _AMF_UNITS:
        pose = pose._replace(unit="mm")
    if kind not in ("glb", "xml"):
        triangles = triangles / METRES[pose.unit]
    if kind == "glb" or (pose.y_up and kind in ("obj", "stl", "ply")):
        triangles = triangles[..., [0, 2, 1]] * (1, 1, -1)
    mesh = trimesh.Trimesh(**trimesh.triangles.to_kwargs(triangles), process=False)
    if kind == "csv":
        np.savetxt(path, triangles.reshape(-1, 9), delimiter=",")
    elif kind == "xml":
        mesh.export(folder / "part.ply")
        path.write_text('<scene><shape type="ply"><string name="filename" value="part.ply"/></shape></scene>')
    elif kind == "amf":
        path.write_text(amf(_AMF_UNITS[pose.unit], mesh=mesh))
    elif kind == "3d.dxf":
        document, space = new_drawing(_DXF_UNITS[pose.unit])
        for corners in triangles:
            space.add_3dface(corners)
        path.write_text(dxf_text(document))
    else:
        mesh.export(path)
    return path


def _dxf(building, pose):
    document, space = new_drawing(_DXF_UNITS[pose.unit])
    segments = building.edges()
    if building.paving:
        floor = building.interior - building.walls().buffer(0 if building.wall else 1e-5)
        segments = np.concatenate([segments, segments_of(shapely.intersection(building.joints(), floor))])
    for start, end in pose.placed(segments) / METRES[pose.unit]:
        space.add_line(start, end)
    return dxf_text(document)


def _geojson(building, pose):
    parts = shapely.get_parts(shapely.transform(building.walls(), pose.placed))
    return geojson(*((part, {"type": "wall"}) for part in parts))


def _layout(building, pose):
    points, ends = np.unique(pose.placed(building.edges()).reshape(-1, 2), axis=0, return_inverse=True)
    lines = [
        "[points]",
        *(f"-{n} = {tuple(point)}" for n, point in enumerate(points.tolist(), 1)),
        "[segments]",
    ]
    for n, pair in enumerate((-1 - ends.reshape(-1, 2)).tolist(), 1):
        lines.append(f"{n} = {{'name': 'WALL', 'connect': {pair}, 'z': (0, 3)}}")
    return "\n".join([*lines, "[slabs]", "WALL = {'lthick': [0.05], 'lmatname': ['BRICK']}", *_BRICK])


def _ifc(building, pose):
    """One element for each side, and flat slabs. It has no spaces, which would give the answer away."""
    unit = {"m": "METERS", "ft": "FEET", "in": "FEET"}.get(pose.unit, "MILLIMETERS")
    house = pytest.importorskip("tests.scene.ifc_files").house
    model = house("IFC4", unit, pose.angle_deg, (pose.shift_m, -pose.shift_m / 2, 0))
    building = building._replace(wall=building.wall or 0.05)
    rest = building.walls()
    sides = shapely.linestrings(segments_of(building.interior.exterior))
    for strip in [*shapely.difference(grown(sides, building.wall), building.interior), building.interior]:
        for part in polygons_of(grown(grown(rest & strip, -1e-4), 1e-4)):
            model.prism("IfcWall", part.exterior.coords[:-1], 0, building.height)
        rest -= strip
    for bottom in (-0.2, building.height):
        model.prism("IfcSlab", building.slab.exterior.coords[:-1], bottom, bottom + 0.2)
    return model.text()


def _ros_map(folder, building, pose):
    """What a robot sees from within: the free floor and the faces of the walls."""
    exact = pose._replace(rounding_m=1e-9)
    free, walls = (
        shapely.transform(s, exact.placed) for s in (building.interior, building.walls().buffer(0.03))
    )
    west, south, east, north = free.buffer(1).bounds
    x, y = np.meshgrid(np.arange(west, east, 0.05) + 0.025, np.arange(south, north, 0.05)[::-1] + 0.025)
    seen = shapely.contains_xy(walls & free.buffer(0.1), x, y), shapely.contains_xy(free, x, y)
    Image.fromarray(np.select(seen, [0, 254], 205).astype(np.uint8)).save(folder / "map.pgm")
    keys = {"image": "map.pgm", "resolution": 0.05, "origin": [west, south, 0], "negate": 0}
    return json.dumps(keys | {"occupied_thresh": 0.65, "free_thresh": 0.196})


def _plan(building, pose):
    outline = pose.placed(building.interior.exterior.coords[:-1]).tolist()
    walls = "".join(f"[[walls]]\npoints = {ends}\n" for ends in pose.placed(building.edges()).tolist())
    return f"[outline]\npoints = {outline}\nmaterial = 'none'\n{walls}"
