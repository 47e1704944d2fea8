"""Buildings for the first run and the remedies."""

import numpy as np
import trimesh


def row_of_rooms(folder, rooms=8):
    """Closed rooms of 6 × 6 m, side by side."""
    walls = "".join(f"[[walls]]\npoints = [[{6 * n}, 0], [{6 * n}, 6]]\n" for n in range(1, rooms))
    path = folder / "rooms.toml"
    path.write_text(f"[outline]\npoints = [[0, 0], [{6 * rooms}, 0], [{6 * rooms}, 6], [0, 6]]\n{walls}")
    return path


def furnished_house(folder):
    """Two rooms full of round things, whose facets make a large tree."""
    parts = [trimesh.creation.box(bounds=[[0, 0, 0], [10, 8, 2.6]])]
    parts.append(trimesh.creation.box(bounds=[[4.9, 0, 0], [5.1, 6.5, 2.6]]))
    for x, y in np.ndindex(4, 2):
        parts.append(trimesh.creation.icosphere(2, 0.4).apply_translation([1.3 + 2.5 * x, 2 + 4 * y, 0.45]))
    trimesh.util.concatenate(parts).export(folder / "house.stl")
    return folder / "house.stl"
