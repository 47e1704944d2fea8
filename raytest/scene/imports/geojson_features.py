"""The features of a GeoJSON document, and what their properties say."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import shapely
from shapely import Geometry
from shapely.geometry import shape

from raytest._core.errors import InputError
from raytest.scene.imports.names import role_in
from raytest.scene.model.limits import MAX_ENTITIES, MAX_NESTING, check_limit

Tags = dict[str, str]

UNTYPED = "untyped"
_TYPE_KEYS = ("indoor", "type", "feature_type", "category", "class", "kind", "layer", "barrier")
_NO_TYPES = r"yes|no|-?[\d.]+|multipolygon|way|node|relation|feature|"
"""OpenStreetMap's `layer` is a number, and its `type` says how a shape is stored."""
_LEVEL_KEYS = ("level", "floor", "ordinal", "level_id", "storey", "z_order")
_SURFACE_KEYS = (
    "highway", "area:highway", "railway", "public_transport", "aeroway", "waterway", "landuse", "natural",
    "leisure", "power", "boundary", "route", "parking",
)  # fmt: skip
"""OpenStreetMap's keys for ways and grounds, which have no walls unless another key says so."""
_IMDF_OUTLINES = ("level", "footprint", "building")
_IMDF_LABELS = ("venue", "geofence", "section", "detail", "amenity", "anchor", "relationship")
_ROLES = (
    ("outline", r"building(_outline)?|outline|footprint|level|floor(_outline)?"),
    ("no entry", r"inaccessible.*|elevator|lift|shaft|opentobelow|floor_opening|void|structure"),
    (
        "open",
        r"area|corridor|walkway|hallway|unenclosedarea|highlight|zone|furniture|fixture|desk|route|path",
    ),
)
_BARRIERS = r"fence|kerb|handrail|railing|guard_rail|hedge|bollard|turnstile|chain|rope|gate"
_ROLE_OF_LAYER = {"pillar": "wall", "wall": "wall", "window": "window", "door": "door"}


class Feature(NamedTuple):
    geometry: Geometry
    type: str
    levels: tuple[str, ...] = ()
    material: str = ""
    walled: bool = False
    """An OpenStreetMap room, whose edge is a wall whatever else is drawn."""
    aside: bool = False
    """No part of the building's fabric, and so read only if --layers asks for it."""
    span_m: tuple[float, float] = (0.0, np.inf)
    """Bottom and top."""
    width_m: float = 0.0
    z: float | None = None
    """The third coordinate, if all its points have the same."""

    @property
    def role(self) -> str:
        named = (role for role, pattern in _ROLES if re.fullmatch(pattern, self.type.lower()))
        return next(named, None) or _ROLE_OF_LAYER.get(role_in(self.type) or "", "room")


def features_of(document: Any) -> list[Feature]:
    if isinstance(document, dict) and document.get("type") == "Topology":
        raise InputError("this is TopoJSON. Convert it to GeoJSON.")
    if not isinstance(document, dict) or not {"features", "geometry", "geometries", "coordinates"} & set(
        document
    ):
        raise InputError("not GeoJSON: it has no features.")
    entries = document.get("features", [document])
    if not isinstance(entries, list):
        raise InputError("not GeoJSON: its features are not a list.")
    features, ordinals = [], {}
    for index, entry in enumerate(entries):
        try:
            tags = _tags(entry)
            if "id" in entry and "ordinal" in tags:
                ordinals[str(entry["id"])] = tags["ordinal"]
            whole = entry if "coordinates" in entry or "geometries" in entry else entry.get("geometry")
            features += [_feature(geometry, tags, entry) for geometry in _geometries(whole, 0)]
        except (ValueError, TypeError, LookupError, AttributeError, shapely.errors.ShapelyError) as error:
            raise InputError(f"features[{index}]: not a valid feature ({str(error)[:200]}).") from None
    points = shapely.get_coordinates([feature.geometry for feature in features] or [None])
    if not 0 < len(points) <= MAX_ENTITIES:
        raise InputError(f"it has {len(points):,} points, and must have from 1 to {MAX_ENTITIES:,}.")
    if not (np.abs(points) < 1e12).all():
        raise InputError("some coordinates are not numbers, or are far too large.")
    # Where rooms are tagged as OpenStreetMap does it, what is not tagged as one has no walls.
    tagged = any(feature.walled for feature in features)
    return [
        f._replace(
            # IMDF names a level by the id of its feature.
            levels=tuple(ordinals.get(level, level) for level in f.levels),
            aside=f.aside or (tagged and f.type == UNTYPED),
        )
        for f in features
    ]


def _geometries(entry: Any, depth: int) -> Iterator[Geometry]:
    check_limit(depth, MAX_NESTING, "levels of nested collections")
    if entry and "geometries" in entry:
        for member in entry["geometries"]:
            yield from _geometries(member, depth + 1)
    elif entry:
        if "type" not in entry:
            raise ValueError("its geometry has no type; convert Esri JSON to GeoJSON")
        geometry = shape({"type": entry["type"], "coordinates": _without_measures(entry["coordinates"], 0)})
        if not geometry.is_empty:
            yield from geometry.geoms if geometry.geom_type == "MultiPoint" else [geometry]


def _without_measures(coordinates: list[Any], depth: int) -> list[Any]:
    """Positions with three numbers each. A file may give two, or more, and may mix them."""
    check_limit(depth, 3, "levels of nested coordinates")
    if coordinates and not isinstance(coordinates[0], list):
        x, y, z = [*coordinates, None][:3]
        return [x, y, np.nan if z is None else z]
    return [_without_measures(member, depth + 1) for member in coordinates]


def _tags(entry: dict[str, Any]) -> Tags:
    properties = entry.get("properties") or {}
    # Converters from OpenStreetMap may keep its tags one level down.
    if isinstance(properties.get("tags"), dict):
        properties = properties | properties["tags"]
    return {key.lower(): str(value).strip() for key, value in properties.items() if value is not None}


def _feature(geometry: Geometry, tags: Tags, entry: dict[str, Any]) -> Feature:
    imdf = str(entry.get("feature_type", ""))
    kinds: list[str] = [
        key for key in ("door", "window", "entrance") if key in tags and geometry.geom_type == "Point"
    ]
    kinds += [imdf] * (imdf in ("opening", *_IMDF_OUTLINES, *_IMDF_LABELS))
    kinds += [tags[key] for key in _TYPE_KEYS if not re.fullmatch(_NO_TYPES, tags.get(key, "").lower())]
    kinds += [key for key in ("building", "wall", "room") if tags.get(key, "no") != "no"]
    kinds += ["corridor"] * (tags.get("highway") == "corridor" and geometry.area > 0)
    surfaces = [f"{key}={tags[key]}" for key in _SURFACE_KEYS if key in tags]
    kind = next(iter(kinds + surfaces), imdf or UNTYPED)
    aside = kind in surfaces or imdf in _IMDF_LABELS or bool(re.fullmatch(_BARRIERS, kind))
    levels = _levels(next((tags[key] for key in _LEVEL_KEYS if tags.get(key)), ""))
    levels += _levels(tags.get("repeat_on", ""))
    bottom, top = _metres(tags, "min_height", "base_height"), _metres(tags, "height") or np.inf
    z = shapely.get_coordinates(geometry, include_z=True)[:, 2]
    return Feature(
        shapely.force_2d(geometry),
        kind,
        levels,
        tags.get("material", ""),
        tags.get("indoor") == "room",
        aside,
        (bottom, top if top > bottom else bottom + top),
        _metres(tags, "thickness", "width"),
        float(z[0]) if np.ptp(z) == 0 else None,
    )


def _metres(tags: Tags, *keys: str) -> float:
    """0 unless it is a likely length in metres, such as `2.5` or `2.5 m`."""
    found = (re.fullmatch(r"(\d\d?(\.\d+)?) ?m?", tags.get(key, "")) for key in keys)
    return next((float(match[1]) for match in found if match), 0.0)


def _levels(text: str) -> tuple[str, ...]:
    """From one name, a JSON list, or OpenStreetMap's `0;1` and `-1-2`."""
    parts = text[1:-1].split(",") if text.startswith("[") else text.split(";")
    levels: list[str] = []
    for part in filter(None, (part.strip(" '").removesuffix(".0") for part in parts)):
        ends = re.fullmatch(r"(-?\d{1,2})-(-?[1-9]?\d)", part)
        spanned = range(int(ends[1]), int(ends[2]) + 1) if ends else ()
        levels += [str(level) for level in spanned] or [part]
    return tuple(levels)
