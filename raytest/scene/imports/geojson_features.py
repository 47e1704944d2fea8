"""The features of a GeoJSON document, and what their properties say."""

import re
from collections import Counter
from collections.abc import Iterator
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import shapely
from shapely import Geometry
from shapely.geometry import shape

from raytest._core.errors import InputError
from raytest.scene.imports.names import role_in
from raytest.scene.imports.reading import Options, matches
from raytest.scene.model.limits import MAX_ENTITIES, MAX_NESTING, MAX_SEGMENTS, check_limit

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
_OPENING_KEYS = ("door", "window", "entrance")
_FLAG_KEYS = ("building", "wall", "room")
_KEYS = {*_TYPE_KEYS, *_LEVEL_KEYS, *_SURFACE_KEYS, *_OPENING_KEYS, *_FLAG_KEYS}
_KEYS |= {"repeat_on", "material", "height", "min_height", "base_height", "thickness", "width"}
_PICK_FEWER = "Pick fewer with --layers."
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
        return _role_of(self.type)


class _Entry(NamedTuple):
    """A feature whose geometry is not yet built, which takes most of the time."""

    number: int
    feature: Feature
    geometry: dict[str, Any]


@lru_cache(1024)
def _role_of(kind: str) -> str:
    named = (role for role, pattern in _ROLES if re.fullmatch(pattern, kind.lower()))
    return next(named, None) or _ROLE_OF_LAYER.get(role_in(kind) or "", "room")


def features_of(document: Any, options: Options) -> list[Feature]:
    if isinstance(document, dict) and document.get("type") == "Topology":
        raise InputError("this is TopoJSON. Convert it to GeoJSON.")
    if not isinstance(document, dict) or not {"features", "geometry", "geometries", "coordinates"} & set(
        document
    ):
        raise InputError("not GeoJSON: it has no features.")
    members = document.get("features", [document])
    if not isinstance(members, list):
        raise InputError("not GeoJSON: its features are not a list.")
    entries: list[_Entry] = []
    features: list[Feature] = []
    ordinals = {}
    lines: Counter[tuple[str, ...]] = Counter()
    try:
        for index, member in enumerate(members):
            tags, imdf = _tags(member), str(member.get("feature_type", ""))
            if "id" in member and "ordinal" in (named := dict(tags)):
                ordinals[str(member["id"])] = named["ordinal"]
            whole = member if "coordinates" in member or "geometries" in member else member.get("geometry")
            for geometry in _geometries(whole, 0):
                entries.append(_Entry(index, _described(tags, imdf, geometry["type"]), geometry))
                lines[entries[-1].feature.levels] += _sure_lines(entries[-1], options)
            # What has no level is on every level, so this many lines will be read at least.
            check_limit(lines[()] + lines[options.level or "",], MAX_SEGMENTS, "lines", _PICK_FEWER)
        if options.level is None and (on_levels := [count for levels, count in lines.items() if levels]):
            check_limit(min(on_levels), MAX_SEGMENTS, "lines", _PICK_FEWER)
        for entry in entries:
            index = entry.number
            features += _built(entry)
    except InputError:
        raise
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


def _sure_lines(entry: _Entry, options: Options) -> int:
    """How many lines it is sure to give if its level is read. With them a huge file is refused early."""
    feature, kind = entry.feature, entry.geometry["type"]
    is_wall = feature.role == "wall" if kind == "LineString" else kind == "Polygon" and feature.walled
    chosen = (
        any(matches(feature.type, glob) for glob in options.layers) if options.layers else not feature.aside
    )
    if not (is_wall and chosen and entry.geometry["coordinates"]):
        return 0
    points = entry.geometry["coordinates"][0] if kind == "Polygon" else entry.geometry["coordinates"]
    # A third coordinate may yet put it on a level.
    return len(points) - 1 if feature.levels or len(points[0]) == 2 else 0


def _geometries(member: Any, depth: int) -> Iterator[dict[str, Any]]:
    check_limit(depth, MAX_NESTING, "levels of nested collections")
    if member and "geometries" in member:
        for inner in member["geometries"]:
            yield from _geometries(inner, depth + 1)
    elif member:
        if "type" not in member:
            raise ValueError("its geometry has no type; convert Esri JSON to GeoJSON")
        yield member


def _built(entry: _Entry) -> Iterator[Feature]:
    coordinates = _without_measures(entry.geometry["coordinates"], 0)
    whole = shape({"type": entry.geometry["type"], "coordinates": coordinates})
    for geometry in whole.geoms if isinstance(whole, shapely.MultiPoint) else [whole]:
        if len(z := shapely.get_coordinates(geometry, include_z=True)[:, 2]):
            level_z = float(z[0]) if (z == z[0]).all() else None
            yield entry.feature._replace(geometry=shapely.force_2d(geometry), z=level_z)


def _without_measures(coordinates: list[Any], depth: int) -> list[Any]:
    """Positions with three numbers each. A file may give two, or more, and may mix them."""
    check_limit(depth, 3, "levels of nested coordinates")
    if coordinates and not isinstance(coordinates[0], list):
        x, y, z = [*coordinates, None][:3]
        return [x, y, np.nan if z is None else z]
    return [_without_measures(member, depth + 1) for member in coordinates]


def _tags(entry: dict[str, Any]) -> tuple[tuple[str, str], ...]:
    """Only those that are read, so that features alike are described once."""
    properties = entry.get("properties") or {}
    # Converters from OpenStreetMap may keep its tags one level down.
    if isinstance(properties.get("tags"), dict):
        properties = properties | properties["tags"]
    return tuple(
        (key.lower(), str(value).strip())
        for key, value in properties.items()
        if value is not None and key.lower() in _KEYS
    )


@lru_cache(1024)
def _described(pairs: tuple[tuple[str, str], ...], imdf: str, geometry_type: str) -> Feature:
    """A feature with all but its geometry."""
    tags = dict(pairs)
    kinds: list[str] = [key for key in _OPENING_KEYS if key in tags and geometry_type.endswith("Point")]
    kinds += [imdf] * (imdf in ("opening", *_IMDF_OUTLINES, *_IMDF_LABELS))
    kinds += [tags[key] for key in _TYPE_KEYS if not re.fullmatch(_NO_TYPES, tags.get(key, "").lower())]
    kinds += [key for key in _FLAG_KEYS if tags.get(key, "no") != "no"]
    kinds += ["corridor"] * (tags.get("highway") == "corridor" and geometry_type.endswith("Polygon"))
    surfaces = [f"{key}={tags[key]}" for key in _SURFACE_KEYS if key in tags]
    kind = next(iter(kinds + surfaces), imdf or UNTYPED)
    aside = kind in surfaces or imdf in _IMDF_LABELS or bool(re.fullmatch(_BARRIERS, kind))
    levels = _levels(next((tags[key] for key in _LEVEL_KEYS if tags.get(key)), ""))
    levels += _levels(tags.get("repeat_on", ""))
    bottom, top = _metres(tags, "min_height", "base_height"), _metres(tags, "height") or np.inf
    return Feature(
        shapely.Point(),
        kind,
        levels,
        tags.get("material", ""),
        tags.get("indoor") == "room",
        aside,
        (bottom, top if top > bottom else bottom + top),
        _metres(tags, "thickness", "width"),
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
