"""How this engine's kernels are compiled.

None of them allocates, so they do without reference counts. Those are atomic: they would take half of
the time on one thread, and make two threads fight over the tree.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from raytest._jit import kernel

entry = kernel(_nrt=False)
"""For a kernel that Python calls."""
helper = kernel(_nrt=False, no_cpython_wrapper=True)
"""For one that only kernels call."""
inlined = kernel(_nrt=False, no_cpython_wrapper=True, forceinline=True)
"""For a helper in an inner loop."""

as_int: Callable[[Any], int] = np.int64  # type: ignore[assignment]
"""A literal or a narrow integer as an argument would compile its callee once more."""
