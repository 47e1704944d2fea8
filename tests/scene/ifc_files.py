"""IFC models of known truth, written with IfcOpenShell."""

import math

import ifcopenshell.api as api
import numpy as np

STUD_WALL = (("Gypsum board", 0.0125), ("Metal stud layer", 0.075), ("Plywood", 0.0125))
FACADE = (("Brick", 0.2), ("Glass wool", 0.1))
"""From the room outwards."""
ROOMS = (3.95 * 6, 5.95 * 6)
DESK, COLUMN = 1.6 * 0.8, 0.4 * 0.4


class House:
    """Lengths are given in metres, before the whole is turned and moved."""

    def __init__(self, schema="IFC4", unit="MILLIMETERS", angle_deg=0.0, offset=(0, 0, 0)):
        self.file = api.run("project.create_file", version=schema)
        if schema == "IFC2X3":
            person, firm = self.run("owner.add_person"), self.run("owner.add_organisation")
            self.run("owner.add_person_and_organisation", person=person, organisation=firm)
            self.run("owner.add_application")
        project = self.run("root.create_entity", ifc_class="IfcProject", name="House")
        self.run("unit.assign_unit", length={"is_metric": unit != "FEET", "raw": unit})
        self.scale = {"MILLIMETERS": 1e-3, "METERS": 1.0, "FEET": 0.3048}[unit]
        model = self.run("context.add_context", context_type="Model")
        view = {"context_identifier": "Body", "target_view": "MODEL_VIEW", "parent": model}
        self.body = self.run("context.add_context", context_type="Model", **view)
        self.building = self.run("root.create_entity", ifc_class="IfcBuilding")
        self.run("aggregate.assign_object", products=[self.building], relating_object=project)
        self.world, self.z, self.container = matrix(offset, angle_deg), 0.0, self.building

    def run(self, command, **settings):
        return api.run(command, self.file, **settings)

    def at(self, x, y):
        return (self.world @ (x, y, 0, 1))[:2]

    def storey(self, name, z):
        self.z, self.container = z, self.run("root.create_entity", ifc_class="IfcBuildingStorey", name=name)
        self.container.Elevation = z / self.scale
        self.run("aggregate.assign_object", products=[self.container], relating_object=self.building)
        self.run(
            "geometry.edit_object_placement", product=self.container, matrix=self.world @ matrix((0, 0, z))
        )

    def prism(self, kind, ring, bottom, top, name="", layers=(), place=None):
        """`place` is the matrix of the element's own axes on its storey."""
        product = self.run("root.create_entity", ifc_class=kind, name=name)
        if kind == "IfcSpace":
            self.run("aggregate.assign_object", products=[product], relating_object=self.container)
        elif kind != "IfcOpeningElement":
            self.run("spatial.assign_container", products=[product], relating_structure=self.container)
        new = self.file.create_entity
        points = [new("IfcCartesianPoint", (x / self.scale, y / self.scale)) for x, y in ring]
        profile = new("IfcArbitraryClosedProfileDef", "AREA", None, new("IfcPolyline", points + points[:1]))
        base = new("IfcAxis2Placement3D", new("IfcCartesianPoint", (0.0, 0.0, bottom / self.scale)))
        up = new("IfcDirection", (0.0, 0.0, 1.0))
        solid = new("IfcExtrudedAreaSolid", profile, base, up, (top - bottom) / self.scale)
        shape = new("IfcShapeRepresentation", self.body, "Body", "SweptSolid", [solid])
        product.Representation = new("IfcProductDefinitionShape", None, None, [shape])
        place = self.world @ matrix((0, 0, self.z)) @ (np.eye(4) if place is None else place)
        self.run("geometry.edit_object_placement", product=product, matrix=place)
        if layers:
            stack = [new("IfcMaterialLayer", new("IfcMaterial", n), t / self.scale) for n, t in layers]
            axis = "AXIS2" if kind == "IfcWall" else "AXIS3"
            usage = new("IfcMaterialLayerSetUsage", new("IfcMaterialLayerSet", stack), axis, "POSITIVE", 0.0)
            relation = self.run("root.create_entity", ifc_class="IfcRelAssociatesMaterial")
            relation.RelatedObjects, relation.RelatingMaterial = [product], usage
        return product

    def box(self, kind, low, high, name="", layers=(), place=None):
        (x0, y0, bottom), (x1, y1, top) = low, high
        return self.prism(kind, [(x0, y0), (x1, y0), (x1, y1), (x0, y1)], bottom, top, name, layers, place)

    def wall(self, start, end, layers=FACADE, height=3.0, openings=()):
        """Its layers lie to the left. An opening is (filling, from, to, bottom, top)."""
        place = matrix((*start, 0), math.degrees(math.atan2(end[1] - start[1], end[0] - start[0])))
        size = (math.dist(start, end), sum(thickness for _, thickness in layers), height)
        wall = self.box("IfcWall", (0, 0, 0), size, "Wall", layers, place)
        for kind, near, far, bottom, top in openings:
            hole = self.box("IfcOpeningElement", (near, -1, bottom), (far, 1, top), place=place)
            self.run("feature.add_feature", feature=hole, element=wall)
            if kind:
                filling = self.box(
                    kind, (near + 0.01, 0, bottom), (far - 0.01, 0.05, top - 0.01), place=place
                )
                self.run("feature.add_filling", opening=hole, element=filling)

    def rooms(self, height=3.0, spaces=True, roof=True, front=True):
        """10 × 6 m within the outer walls, parted at x = 4. The door is at y = 1 to 2."""
        self.box("IfcSlab", (-1, -1, -0.25), (11, 7, 0), layers=[("Concrete", 0.2), ("Oak", 0.05)])
        self.wall((0, 0), (0, 6), height=height)
        self.wall((-0.3, 6), (10.3, 6), height=height, openings=[("IfcWindow", 6.3, 8.3, 1, 2.2)])
        self.wall((10, 6), (10, 0), height=height)
        if front:
            self.wall((10.3, 0), (-0.3, 0), height=height)
        self.wall((4.05, 0), (4.05, 6), STUD_WALL, height, [("IfcDoor", 1, 2, 0, 2.1)])
        self.box("IfcColumn", (6.8, 2.8, 0), (7.2, 3.2, height), "Concrete column")
        self.box("IfcFurnishingElement", (1, 4, 0), (2.6, 4.8, 0.75), "Desk")
        if roof:
            self.box("IfcSlab", (-1, -1, height), (11, 7, height + 0.2), layers=[("Concrete", 0.2)])
        for left, right in ((0, 3.95), (4.05, 10)) if spaces else ():
            self.box("IfcSpace", (left, 0, 0), (right, 6, height))
        return self

    def text(self):
        return self.file.to_string()


def matrix(offset, angle_deg=0.0):
    cosine, sine = math.cos(math.radians(angle_deg)), math.sin(math.radians(angle_deg))
    result = np.eye(4)
    result[:2, :2], result[:3, 3] = [[cosine, -sine], [sine, cosine]], offset
    return result


def house(*arguments, **settings):
    """With one storey, which is still empty."""
    built = House(*arguments, **settings)
    built.storey("Ground", 0.0)
    return built
