"""Compilation of kernels."""

import functools
from collections.abc import Callable
from typing import Any, Protocol, TypeVar, overload

import numba
import numpy as np

from raytest._core.compile_events import listen_to_numba
from raytest._core.kernel_cache import KernelCache
from raytest._core.link_only import LinkOnlyCompiler

Function = TypeVar("Function", bound=Callable[..., Any])

listen_to_numba()


class _Compiler(Protocol):
    """A decorator, which can also be given further options."""

    @overload
    def __call__(self, function: Function, /) -> Function: ...
    @overload
    def __call__(self, **options: Any) -> "_Compiler": ...


@overload
def kernel(function: Function, /) -> Function: ...
@overload
def kernel(**options: Any) -> _Compiler: ...
def kernel(function: Any = None, /, **options: Any) -> Any:
    """`numba.njit` that releases the GIL, caches, and divides by zero as NumPy does."""
    if function is None:
        return functools.partial(kernel, **options)
    # Unless it is stated, a callee takes `fastmath` from whichever caller happens to be compiled first.
    options = {"fastmath": False, "nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, **options}
    dispatcher = numba.njit(**options)(function)
    if dispatcher is not function:
        dispatcher._cache = KernelCache(function)
    return dispatcher


routine = kernel(_nrt=False)
"""For a kernel that allocates nothing. It does without reference counts, which are atomic: they can take
half of the time on one thread, and make two threads fight over shared arrays."""
helper = routine(no_cpython_wrapper=True, pipeline_class=LinkOnlyCompiler)
"""For a routine that only kernels call. It compiles faster, and crashes if Python calls it."""
inlined = helper(forceinline=True)
"""For a helper in an inner loop."""

as_int: Callable[[Any], int] = np.int64  # type: ignore[assignment]
"""A literal or a narrow integer as an argument would compile its callee once more."""
