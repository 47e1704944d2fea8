"""How this engine's kernels are compiled.

None of them allocates, so they do without reference counts. Those are atomic: they would take half of
the time on one thread, and make two threads fight over the tree.
"""

from raytest._jit import kernel

entry = kernel(_nrt=False)
"""For a kernel that Python calls."""
helper = kernel(_nrt=False, no_cpython_wrapper=True)
"""For one that only kernels call."""
inlined = kernel(_nrt=False, no_cpython_wrapper=True, forceinline=True)
"""For a helper in an inner loop."""
