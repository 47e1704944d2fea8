"""What is refused as too large. docs/imports.md states the same figures."""

from raytest._core.errors import InputError

MAX_MESH_BYTES = 512 << 20
MAX_DRAWING_BYTES = 256 << 20
MAX_TEXT_BYTES = 64 << 20
MAX_TRIANGLES = 2_000_000
MAX_SEGMENTS = 50_000
MAX_OBJECTS = 5_000
MAX_SHAPES = 100_000
MAX_ENTITIES = 2_000_000
MAX_NESTING = 16
MAX_COORDINATE_M = 1e8
MAX_SIZE_M = 1e6


def check_limit(count: int, limit: int, things: str, advice: str = "") -> None:
    if count > limit:
        raise InputError(f"more than {limit:,} {things}, which is the limit. {advice}".strip())
