"""Small buildings in every format, and measures of what was read."""

import io
import json

import ezdxf
import numpy as np
import shapely
import trimesh

from raytest.scene.load import read_scene

L_RING = [(12, 5), (12, 0), (0, 0), (0, 9), (7, 9), (7, 5)]
L_AREA = 12 * 5 + 7 * 4

LAYOUT = """\
[info]
format = cart
[points]
-1 = (0.0, 0.0)
-2 = (8.0, 0.0)
-3 = (8.0, 5.0)
-4 = (0.0, 5.0)
-5 = (3.0, 0.0)
-6 = (3.0, 5.0)
[segments]
1 = {'name': 'WALL', 'connect': [-1, -2], 'z': (0, 40000000)}
2 = {'name': 'WALL', 'connect': [-2, -3], 'z': (0.0, 2.7)}
3 = {'name': 'WALL', 'connect': [-3, -4], 'z': (0.0, 2.7)}
4 = {'name': 'WALL', 'connect': [-4, -1], 'z': (0.0, 2.7)}
5 = {'name': 'WOOD', 'connect': [-5, -6], 'z': (0.0, 2.0)}
6 = {'name': '_AIR', 'connect': [-1, -3], 'z': (0.0, 2.7)}
[slabs]
WALL = {'lthick': [0.05], 'lmatname': ['BRICK']}
WOOD = {'lthick': [0.04], 'lmatname': ['WOOD']}
[materials]
BRICK = {'mur': (1+0j), 'epr': (4.1+0j), 'sigma': 0.3}
WOOD = {'mur': (1+0j), 'epr': (2.84-0.02j), 'sigma': 0.0}
"""

MITSUBA = """\
<scene version="2.1.0">
  <default name="half" value="1.5"/>
  <bsdf type="twosided" id="mat-itu_brick.001"><bsdf type="diffuse"/></bsdf>
  <bsdf type="itu-radio-material" id="pane">
    <string name="type" value="glass"/><float name="thickness" value="0.02"/>
  </bsdf>
  <shape type="cube" id="room">
    <transform name="to_world">
      <scale x="4" y="2.5" z="$half"/><rotate z="1" angle="90"/><translate value="2.5 4 $half"/>
    </transform>
    <ref id="mat-itu_brick.001" name="bsdf"/>
  </shape>
  <shape type="shapegroup" id="group"><shape type="rectangle"><ref id="pane"/></shape></shape>
  <shape type="instance">
    <ref id="group"/>
    <transform name="to_world"><matrix value="1 0 0 2  0 0 1 3  0 1 0 1  0 0 0 1"/></transform>
  </shape>
</scene>
"""


def read(path, content=None, **options):
    if content is not None:
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    return read_scene(path, **options)[0]


def areas(scene):
    """The area [m²] of each material."""
    totals = {}
    for area, index in zip(trimesh.triangles.area(scene.triangles), scene.triangle_material, strict=True):
        name = scene.materials[index].name
        totals[name] = totals.get(name, 0.0) + area
    return totals


def is_free(scene, x, y):
    return bool(shapely.contains_xy(scene.floor_plan.free_space, x, y))


def crossings(scene, a, b):
    return shapely.get_num_coordinates(shapely.union_all(scene.floor_plan.walls) & shapely.LineString([a, b]))


def rooms_of(scene):
    """The areas that the walls close off. A leak makes one room of two."""
    near_origin = shapely.transform(scene.floor_plan.walls, lambda xy: xy - xy[0])
    lines = near_origin.buffer(1e-7, cap_style="square")
    holes = [shapely.Polygon(ring).area for part in shapely.get_parts(lines) for ring in part.interiors]
    return sorted(area for area in holes if area > 1.5)


def warned(scene, *words):
    return any(all(word in warning for word in words) for warning in scene.warnings)


def box_mesh(low, high):
    return trimesh.creation.box(bounds=[low, high])


def l_room_obj():
    """With a concave face of six corners for floor and ceiling, as Blender writes it."""
    lines = [f"v {x} {y} {z}" for z in (0, 3) for x, y in L_RING]
    lines += ["o Floor", "usemtl Oak_Parquet", "f 1 2 3 4 5 6", "o Ceiling", "usemtl Material.001"]
    lines += ["f -1/1 -2/1 -3/1 -4/1 -5/1 -6/1", "o BrickWalls"]
    lines += [f"f {i + 1}//1 {(i + 1) % 6 + 1}//1 {(i + 1) % 6 + 7}//1 {i + 7}//1" for i in range(6)]
    return "\n".join(lines) + "\n"


def l_room_ply():
    faces = [range(6), range(6, 12), *([i, (i + 1) % 6, (i + 1) % 6 + 6, i + 6] for i in range(6))]
    lines = ["ply", "format ascii 1.0", "element vertex 12", *(f"property float {axis}" for axis in "xyz")]
    lines += ["element face 8", "property list uchar int vertex_indices", "end_header"]
    lines += [f"{x} {y} {z}" for z in (0, 3) for x, y in L_RING]
    return "\n".join(lines + [" ".join(map(str, [len(face), *face])) for face in faces]) + "\n"


def new_drawing(units=6, version="R2010"):
    document = ezdxf.new(version, units=units)
    return document, document.modelspace()


def dxf_text(document):
    stream = io.StringIO()
    document.write(stream)
    return stream.getvalue()


def add_rings(space, polygons, layer="A-WALL", scale=1.0):
    for ring in shapely.get_rings(shapely.get_parts(polygons)):
        space.add_lwpolyline(np.array(ring.coords[:-1]) * scale, close=True, dxfattribs={"layer": layer})


def two_rooms(thickness=0.2):
    """The masonry of two rooms, whose centre lines enclose 4 × 6 m and 6 × 6 m."""
    lines = shapely.union_all([shapely.box(0, 0, 10, 6).exterior, shapely.LineString([(4, 0), (4, 6)])])
    return lines.buffer(thickness / 2, join_style="mitre", cap_style="square")


def geojson(*features):
    """From (geometry in metres, properties), on the equator, where a degree's length is well known."""
    metres_per_degree = np.array([111_319.49, 110_574.28])
    return json.dumps(
        {
            "type": "FeatureCollection",
            "features": [
                {
                    "type": "Feature",
                    "properties": properties,
                    "geometry": shapely.transform(shape, lambda xy: xy / metres_per_degree).__geo_interface__,
                }
                for shape, properties in features
            ],
        },
        indent=1,
    )


def amf(unit="meter", extra="", mesh=None):
    """Of brick, and by default a box of 8 × 5 × 3 units."""
    mesh = mesh or box_mesh((0, 0, 0), (8, 5, 3))
    vertex = "<vertex><coordinates><x>{:.12g}</x><y>{:.12g}</y><z>{:.12g}</z></coordinates></vertex>\n"
    triangle = "<triangle><v1>{}</v1><v2>{}</v2><v3>{}</v3></triangle>\n"
    return (
        f'<amf unit="{unit}">\n<material id="2"><metadata type="name">Brick</metadata></material>\n'
        f'<object id="0"><mesh><vertices>{"".join(vertex.format(*v) for v in mesh.vertices)}</vertices>\n'
        f'<volume materialid="2">{"".join(triangle.format(*f) for f in mesh.faces)}</volume>\n'
        f"</mesh></object>{extra}</amf>"
    )
