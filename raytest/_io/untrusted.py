"""Guards for binary files, where one wrong byte can crash a library or make it take all memory."""

import contextlib
import os
import subprocess
import sys
import zipfile
from pathlib import Path

_MOST_PACKING = 200
"""Measured numbers pack to a half or a twentieth. Only a run of one value packs by hundreds."""


def unpacked_bytes(archive: zipfile.ZipFile, limit_bytes: int) -> int:
    """The size of a zip file's content. Raises ValueError if it is too large, or out of all proportion."""
    unpacked = sum(member.file_size for member in archive.infolist())
    packed = sum(member.compress_size for member in archive.infolist())
    limit = min(limit_bytes, limit_bytes // 16 + _MOST_PACKING * packed)
    if unpacked > limit:
        sizes = f"{unpacked >> 20:,} MiB, and the limit for a file of its size is {limit >> 20:,} MiB"
        raise ValueError(f"it unpacks to {sizes}")
    return unpacked


def script_output(script: Path, path: Path, seconds: float, memory_bytes: int) -> bytes:
    """What a script prints for a file, in a process of its own. Raises ValueError with the cause."""
    command = [sys.executable, "-P", str(script), str(path.absolute())]
    # Each thread of OpenBLAS reserves memory that would count against the limit.
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1", "RUST_BACKTRACE": "0"}
    pipe = subprocess.PIPE
    with subprocess.Popen(
        command, stdin=subprocess.DEVNULL, stdout=pipe, stderr=pipe, env=environment
    ) as child:
        try:
            _limit_memory(child.pid, memory_bytes)
            output, errors = child.communicate(timeout=seconds)
        except subprocess.TimeoutExpired:
            raise ValueError(f"reading it had not ended after {seconds:.0f} s") from None
        finally:
            child.kill()
    if not child.returncode:
        return output
    if b"MemoryError" in errors or b"memory allocation" in errors:
        raise ValueError(f"it would take more than {memory_bytes >> 20:,} MiB of memory")
    lines = errors.decode(errors="replace").strip().splitlines()
    raise ValueError(lines[-1][:200] if lines and child.returncode == 1 else "it is damaged")


def _limit_memory(process: int, limit_bytes: int) -> None:
    if sys.platform == "linux":
        import resource

        # The process may have ended, or have a lower limit already.
        with contextlib.suppress(OSError, ValueError):
            resource.prlimit(process, resource.RLIMIT_DATA, (limit_bytes, limit_bytes))
