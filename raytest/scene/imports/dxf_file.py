"""Opening a DXF file, and saying what was lost to damage."""

import io
import re
from typing import Any

import ezdxf
from ezdxf import recover
from ezdxf.audit import AuditError, Auditor

from raytest._core.errors import InputError
from raytest._io.text import checked_file, read_text
from raytest.scene.imports.reading import Reading
from raytest.scene.model.limits import MAX_DRAWING_BYTES

# By name, since older versions of ezdxf lack the last.
_HARMLESS = ("INVALID_LAYER_NAME", "MISSING_REQUIRED_ROOT_DICT_ENTRY", "ACTIVE_PAPERSPACE_LAYOUT_NOT_FOUND")
_LOST_SECTIONS = (AuditError.MISSING_SECTION_TAG, AuditError.MISSING_SECTION_NAME_TAG)
_REMOVAL = r"(?i)(?:deleted|removed)\b.*?\b(INSERT|SPLINE|ELLIPSE|HATCH|MPOLYGON|MESH|\w*LINE)\(#(\w+)\)"


def open_drawing(reading: Reading) -> Any:
    path = checked_file(reading.path, MAX_DRAWING_BYTES)
    data = path.read_bytes()
    if data.startswith(b"AutoCAD Binary DXF"):
        return ezdxf.readfile(path)
    if data.startswith(b"AC10"):
        raise InputError("this is a DWG file. Save it as DXF.")
    # A DXF names its own code page, so the bytes go to ezdxf, unless an editor has saved them anew.
    if data.startswith(b"\xef\xbb\xbf") or b"\x00" in data[:100] or b"\n" not in data[:1000]:
        data = "".join(c if c.isascii() else f"\\U+{ord(c):04X}" for c in read_text(path)).encode()
    if not re.search(rb"\bSECTION\b", data[:100_000]):
        raise InputError("not a DXF file.")
    if not re.search(rb"\bEOF\b", data[-10_000:]):
        raise InputError("the file is cut short: it does not end with EOF.")
    data = b"\n".join(map(bytes.rstrip, data.lstrip().split(b"\n")))
    document, auditor = recover.read(io.BytesIO(data))
    _report_damage(auditor, data, reading)
    return document


def _report_damage(auditor: Auditor, data: bytes, reading: Reading) -> None:
    """ezdxf counts it as a repair when it deletes what it cannot use."""
    losses = [error.message for error in auditor.errors if AuditError(error.code).name not in _HARMLESS]
    losses += [fix.message for fix in auditor.fixes if fix.code in _LOST_SECTIONS]
    removed = {
        found[2].upper(): fix.message for fix in auditor.fixes if (found := re.match(_REMOVAL, fix.message))
    }
    if removed:
        entities = data.partition(b"\nENTITIES\n")[2].partition(b"\nENDSEC\n")[0].decode("latin-1").upper()
        drawn = set(re.findall(r"(?m)^ *5\n(?= *(\w+)$)", entities))
        losses += [message for handle, message in removed.items() if handle in drawn]
        if in_blocks := [message for handle, message in removed.items() if handle not in drawn]:
            reading.notes.append(f"Damaged parts of blocks were left out{_first_of(in_blocks)}")
    if losses:
        reading.warn(f"The file is damaged, and may be incomplete{_first_of(losses)}")


def _first_of(messages: list[str]) -> str:
    return f": {messages[0][:200]}" + (f" And {len(messages) - 1} more." if len(messages) > 1 else "")
