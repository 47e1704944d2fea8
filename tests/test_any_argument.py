"""No argument to a public call crashes, or gives a wrong answer in silence.

Each call starts from the arguments of its docstring's example, and each of them is then spoilt in every way.
"""

import contextlib
import copy
import dataclasses
import enum
import functools
import inspect
import io
import sys
import tempfile
from collections.abc import Iterator

import numpy as np
import pydantic
import pytest

from raytest import InputError
from raytest.estimators import Estimates, Status
from tests.surface import example_of, public_callables

pytestmark = pytest.mark.filterwarnings("ignore::raytest.InputWarning")

# Settings are checked by pydantic. The others here hold nothing that reaches a kernel.
CALLS = {
    name: value
    for name, value in public_callables().items()
    if not (inspect.isclass(value) and issubclass(value, pydantic.BaseModel | enum.Enum | Exception | tuple))
}
STRANGERS = [
    None,
    "text",
    -1,
    0,
    2.5,
    np.nan,
    np.inf,
    1j,
    [],
    [[1, 2], [3]],
    ["a"],
    {},
    np.zeros((2, 5)),
    object(),
]


def with_first(value):
    def spoil(array):
        spoilt = array.astype(np.result_type(array, np.asarray(value)))
        spoilt.flat[:1] = value
        return spoilt

    return spoil


def read_only(array):
    array = array.copy()
    array.flags.writeable = False
    return array


WRONG = {
    "shorter": lambda array: array[:-1],
    "longer": lambda array: np.concatenate([array, array]),
    "empty": lambda array: array[:0],
    "flat": np.ravel,
    "nested": lambda array: array[None],
    "narrower": lambda array: array[..., :-1],
    "transposed": np.transpose,
    "reversed": lambda array: array[::-1],
    "zero": np.zeros_like,
    "text": lambda array: array.astype(str),
    **{f"first {value}": with_first(value) for value in (np.nan, np.inf, -1, -(10**6), 10**6, 1j)},
}
HARMLESS = {
    "list": np.ndarray.tolist,
    "read-only": read_only,
    "strided": lambda array: np.repeat(array, 2, axis=0)[::2],
    "column-major": np.asfortranarray,
    "big-endian": lambda array: array.astype(array.dtype.newbyteorder(">")),
}


@pytest.fixture(scope="module", autouse=True)
def in_an_empty_folder():
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        yield


@functools.cache
def example_arguments(name):
    """Those of the example's last call, with the defaults."""
    value, seen = CALLS[name], []
    code = inspect.unwrap(value.__init__ if inspect.isclass(value) else value).__code__
    parameters = [
        each.name for each in inspect.signature(value).parameters.values() if each.kind != each.VAR_KEYWORD
    ]

    def watch(frame, event, _):
        if event == "call" and frame.f_code is code:
            seen.append({each: frame.f_locals[each] for each in parameters})

    source, scope = "".join(each.source for each in example_of(name, value).examples), {}
    with contextlib.redirect_stdout(io.StringIO()):
        # Once unwatched, since compiling under a profiler is slow.
        exec(source, scope)
        sys.setprofile(watch)
        try:
            exec(source, scope)
        finally:
            sys.setprofile(None)
    if not seen:
        # An example of a bundle may get it from a function, rather than build it.
        made = [each for each in scope.values() if isinstance(each, value)][-1]
        return {each: getattr(made, each) for each in parameters}
    return seen[-1]


def spoilt_forms(value):
    """(label, whether the answer must stay the same, a function that makes the value)"""
    if isinstance(value, np.ndarray) and value.ndim:
        for changes in (WRONG, HARMLESS):
            for label, change in changes.items():
                yield label, changes is HARMLESS and value.size > 0, functools.partial(change, value)
    elif dataclasses.is_dataclass(value):
        for field in (each.name for each in dataclasses.fields(value) if each.init and each.name[0] != "_"):
            inner = getattr(value, field)
            for label, harmless, make in spoilt_forms(inner):
                yield (
                    f"{field}: {label}",
                    harmless,
                    lambda f=field, m=make: dataclasses.replace(value, **{f: m()}),
                )
            if isinstance(inner, np.ndarray) and inner.dtype.kind == "i" and inner.size:
                yield f"{field}: edited in place", False, functools.partial(edited, value, field)
    for stranger in STRANGERS:
        yield repr(stranger)[:20], False, lambda stranger=stranger: stranger


def edited(bundle, field):
    bundle, array = copy.copy(bundle), getattr(bundle, field).copy()
    array.flat[-1] = min(10**8, np.iinfo(array.dtype).max)
    vars(bundle)[field] = array
    return bundle


def cases(name):
    arguments = example_arguments(name)
    return [
        (parameter, *form)
        for parameter, value in arguments.items()
        for form in spoilt_forms(value)
        if parameter[0] != "_" and (parameter != "self" or ":" in form[0])
    ]


def arrays_in(result):
    if isinstance(result, np.ndarray):
        return [result]
    parts = (
        vars(result).values()
        if dataclasses.is_dataclass(result)
        else result
        if isinstance(result, tuple | list)
        else ()
    )
    return [array for part in parts for array in arrays_in(part)]


def call(name, arguments):
    result = CALLS[name](**arguments)
    return list(result) if isinstance(result, Iterator) else result


def check(name, parameter, harmless, make):
    arguments = example_arguments(name)
    try:
        result = call(name, arguments | {parameter: make()})
    except (InputError, pydantic.ValidationError):
        assert not harmless
        return
    if harmless:
        np.testing.assert_equal(arrays_in(result), arrays_in(call(name, arguments)))
    if isinstance(result, Estimates) and name != "raytest.estimators.Estimates":
        assert np.isfinite(result.distance_m[result.status == Status.OK]).all()


@pytest.mark.parametrize("name", [name for name in CALLS if inspect.signature(CALLS[name]).parameters])
def test_every_spoilt_argument_gets_an_input_error_or_a_sound_answer(name):
    for parameter, label, harmless, make in cases(name):
        try:
            check(name, parameter, harmless, make)
        except Exception as error:
            error.add_note(f"spoilt: {parameter}: {label}")
            raise
