"""Running a kernel as plain Python, where a few calls would not repay compiling it."""

import functools
from collections.abc import Callable
from types import FunctionType
from typing import Any

import numpy as np
from numba.extending import is_jitted


class SeldomNeeded:
    """A kernel that is interpreted until it is found in the cache, or its work exceeds an `allowance`.

    It must give the same results both ways: no `fastmath`, and no narrow integer that overflows.
    """

    def __init__(self, kernel: Any, allowance: int) -> None:
        self._kernel, self._allowance = kernel, allowance

    def __call__(self, work: int, *arguments: Any) -> Any:
        self._allowance -= work
        if self._allowance < 0 or not is_jitted(self._kernel) or self._is_compiled(arguments):
            return self._kernel(*arguments)
        with np.errstate(all="ignore"):
            return _interpreted(self._kernel)(*map(_with_attributes, arguments))

    def _is_compiled(self, arguments: tuple[Any, ...]) -> bool:
        kernel = self._kernel
        signature = tuple(map(kernel.typeof_pyval, arguments))
        return bool(kernel.signatures or kernel._cache.load_overload(signature, kernel.targetctx))


@functools.cache
def _interpreted(kernel: Any) -> Callable[..., Any]:
    """The kernel's function, calling the functions of its helpers in place of their machine code."""
    function = kernel.py_func
    names = function.__globals__
    helpers = {
        name: _interpreted(names[name]) for name in function.__code__.co_names if is_jitted(names.get(name))
    }
    return FunctionType(function.__code__, names | helpers)


def _with_attributes(value: Any) -> Any:
    """Kernels read the fields of a record as attributes."""
    if isinstance(value, np.ndarray) and value.dtype.names:
        return value.view(np.recarray)
    return value._make(map(_with_attributes, value)) if hasattr(value, "_make") else value
