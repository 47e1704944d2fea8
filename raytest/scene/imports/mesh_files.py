"""OBJ and STL files, and tables of triangles."""

import io

import numpy as np

from raytest._core.errors import InputError
from raytest._io.delimited import number_rows
from raytest._io.text import checked_file, read_text
from raytest.scene.imports.parts import Part, check_triangle_count, triangulated
from raytest.scene.imports.reading import Reading, listed
from raytest.scene.model.limits import MAX_MESH_BYTES, MAX_TEXT_BYTES


def read_obj(reading: Reading) -> list[Part]:
    """Read here rather than by trimesh, which fills in concave faces such as an L-shaped floor."""
    vertices: list[tuple[float, float, float]] = []
    faces: dict[tuple[str, str], list[list[int]]] = {}
    names = {"o": "", "g": "", "usemtl": ""}
    others: set[str] = set()
    text = read_text(reading.path, MAX_MESH_BYTES)
    check_triangle_count(text.count("\nf "))
    for number, line in enumerate(text.replace("\\\n", " ").split("\n"), 1):
        keyword, *words = line.partition("#")[0].split() or [""]
        try:
            if keyword == "v":
                x, y, z = (float(word.replace(",", ".")) for word in words[:3])
                vertices.append((x, y, z))
            elif keyword in ("f", "fo"):
                corners = [int(word.partition("/")[0]) for word in words]
                key = (" ".join(filter(None, dict.fromkeys([names["o"], names["g"]]))), names["usemtl"])
                faces.setdefault(key, []).append([c + len(vertices) if c < 0 else c - 1 for c in corners])
            elif keyword in names:
                names[keyword] = " ".join(words)
                if keyword == "o":
                    names["g"] = ""
            elif keyword in ("surf", "call", "curv", "l", "p"):
                others.add(keyword)
        except ValueError:
            raise InputError(f"line {number}: cannot read {line.strip()[:60]!r}.") from None
    if unread := sorted(others & {"surf", "call"}):
        reading.warn(
            f"The {listed(unread)} lines of {reading.path.name} were left out. Export them as faces."
        )
    if others - {"surf", "call"}:
        reading.notes.append(f"Left out the points, lines and curves of {reading.path.name}.")
    points = np.array(vertices).reshape(-1, 3)
    return [Part(triangulated(points, group), *key) for key, group in faces.items()]


def read_stl(reading: Reading) -> list[Part]:
    from trimesh.exchange import stl

    data = checked_file(reading.path, MAX_MESH_BYTES).read_bytes()
    count = int.from_bytes(data[80:84], "little")
    if count and 0 <= len(data) - 84 - 50 * count < 50:
        check_triangle_count(count)
        loaded = stl.load_stl_binary(io.BytesIO(data[: 84 + 50 * count]))
    elif b"vertex" in data[:4096].replace(b"\x00", b"").lower():
        loaded = stl.load_stl_ascii(io.BytesIO(read_text(reading.path, MAX_MESH_BYTES).encode()))
    else:
        raise InputError("not an STL file, or one that is cut short.")
    solids = loaded.get("geometry", {"": loaded}).values()
    named = ((solid, solid.get("metadata", {}).get("name", "")) for solid in solids)
    return [Part(np.asarray(solid["vertices"], np.float64)[solid["faces"]], name) for solid, name in named]


def read_triangle_table(reading: Reading) -> list[Part]:
    """A CSV with the nine coordinates of a triangle in each row, as the NIST Q-D tracer writes it."""
    rows = number_rows(read_text(reading.path, MAX_TEXT_BYTES), 9, "the corners of a triangle")
    return [Part(np.array(rows).reshape(-1, 3, 3), "")]
