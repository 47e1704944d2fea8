"""The header of a glTF or GLB file, and the arrays that its accessors describe."""

import base64
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np

from raytest._core.errors import InputError
from raytest._io.text import checked_file, read_text
from raytest.scene.imports.documents import local_file, parsed_json
from raytest.scene.model.limits import MAX_MESH_BYTES, MAX_TRIANGLES, check_limit

_COMPONENTS = {5120: "i1", 5121: "u1", 5122: "<i2", 5123: "<u2", 5125: "<u4", 5126: "<f4"}
_COLUMNS = {"SCALAR": 1, "VEC2": 2, "VEC3": 3, "VEC4": 4, "MAT4": 16}


def _whole_if_possible(text: str) -> float:
    """glTF allows 1.0 where it means an index or a count."""
    value = float(text)
    return int(value) if value.is_integer() and abs(value) < 2**32 else value


class GltfFile:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._buffers: dict[int, bytes] = {}
        self._arrays: dict[int, np.ndarray] = {}
        self._rows = 0
        data = checked_file(path, MAX_MESH_BYTES).read_bytes()
        self._binary = b""
        if data.startswith(b"glTF"):
            if data[4:5] != b"\x02":
                raise InputError("only version 2 of glTF is read. Export it again.")
            end = 20 + int.from_bytes(data[12:16], "little")
            text, self._binary = data[20:end].rstrip(b"\x00").decode("utf-8-sig", "replace"), data[end + 8 :]
        else:
            text = read_text(path, MAX_MESH_BYTES)
        self.header: dict[str, Any] = parsed_json(text, _whole_if_possible)
        if not isinstance(self.header, dict):
            raise InputError("not a glTF file.")
        if not str(self.header.get("asset", {}).get("version", "2")).startswith("2"):
            raise InputError("only version 2 of glTF is read. Export it again.")

    def entry(self, table: str, index: Any) -> dict[str, Any]:
        entries = self.header.get(table, [])
        if index not in range(len(entries)):
            raise InputError(f"{table}[{str(index)[:20]}] is used, but is not in the file.")
        return entries[int(index)]

    def array(self, index: int) -> np.ndarray:
        """(count, columns) floats. Many primitives may share one."""
        if index not in self._arrays:
            self._arrays[index] = self._decoded(index)
        return self._arrays[index]

    def _decoded(self, index: int) -> np.ndarray:
        accessor = self.entry("accessors", index)
        count, columns, component = accessor["count"], _COLUMNS[accessor["type"]], accessor["componentType"]
        self._rows += count
        check_limit(count // 3, MAX_TRIANGLES, "triangles", "Decimate the mesh.")
        check_limit(self._rows, 20 * MAX_TRIANGLES, "values in its accessors")
        values = np.zeros((count, columns))
        if "bufferView" in accessor:
            values[:] = self._view(accessor, component, count, columns)
        if sparse := accessor.get("sparse"):
            rows = self._view(sparse["indices"], sparse["indices"]["componentType"], sparse["count"], 1)
            if rows.max(initial=0) >= count:
                raise InputError(f"accessors[{index}] replaces a row that it does not have.")
            values[rows[:, 0]] = self._view(sparse["values"], component, sparse["count"], columns)
        if accessor.get("normalized") and component != 5126:
            return np.maximum(values / np.iinfo(np.dtype(_COMPONENTS[component])).max, -1.0)
        return values

    def _view(self, place: dict[str, Any], component: int, count: int, columns: int) -> np.ndarray:
        view, kind = self.entry("bufferViews", place["bufferView"]), np.dtype(_COMPONENTS[component])
        start = view.get("byteOffset", 0)
        data = memoryview(self._buffer(view["buffer"]))[start : start + view["byteLength"]]
        strides = (view.get("byteStride") or columns * kind.itemsize, kind.itemsize)
        offset = place.get("byteOffset", 0)
        end = offset + (count - 1) * strides[0] + columns * kind.itemsize
        if min(start, offset, strides[0]) < 0 or end > len(data):
            raise InputError(f"bufferViews[{place['bufferView']}] is cut short.")
        return np.ndarray((count, columns), kind, data, offset, strides)

    def _buffer(self, index: int) -> bytes:
        if index not in self._buffers:
            uri = self.entry("buffers", index).get("uri")
            if uri is None:
                data = self._binary if index == 0 else b""
            elif uri.startswith("data:"):
                data = base64.b64decode(uri.partition(",")[2] + "==")
            else:
                data = checked_file(
                    local_file(unquote(uri), [self._path.parent]), MAX_MESH_BYTES
                ).read_bytes()
            self._buffers[index] = data
            check_limit(sum(map(len, self._buffers.values())), 2 * MAX_MESH_BYTES, "bytes in its buffers")
        return self._buffers[index]
