"""The public surface, and what its docstrings must hold."""

import dataclasses
import doctest
import enum
import importlib
import inspect
import re
import typing
from pathlib import Path

import pydantic

STAGES = [
    "scene",
    "tracing",
    "channel",
    "receiver",
    "association",
    "estimators",
    "campaign",
    "report",
    "plots",
    "view",
    "paper",
]


def public_callables(packages=("raytest", *(f"raytest.{stage}" for stage in STAGES))):
    """Every public function, class and method, by its dotted name."""
    found = {}
    for package in packages:
        module = importlib.import_module(package)
        for name in module.__all__:
            value = getattr(module, name)
            if (inspect.isfunction(value) or inspect.isclass(value)) and value not in found.values():
                found[f"{package}.{name}"] = value
                for member, method in inspect.getmembers(value, inspect.isroutine):
                    if member[0] != "_" and (getattr(method, "__module__", None) or "").startswith("raytest"):
                        found[f"{package}.{name}.{member}"] = method
    return found


def parameters_of(value):
    if not inspect.isclass(value):
        names = inspect.signature(value).parameters
    elif issubclass(value, Exception):
        names = []
    elif issubclass(value, enum.Enum):
        names = value.__members__
    elif issubclass(value, pydantic.BaseModel):
        names = value.model_fields
    elif dataclasses.is_dataclass(value):
        names = [field.name for field in dataclasses.fields(value)]
    else:
        names = inspect.signature(value).parameters
    return [name for name in names if name != "self" and not name.startswith("_")]


def gaps_in(value):
    """What its docstring lacks."""
    text = inspect.cleandoc(value.__doc__ or "")
    gaps = [name for name in parameters_of(value) if not re.search(rf"^    \**{name}: \S", text, re.M)]
    returns = not inspect.isclass(value) and inspect.signature(value).return_annotation is not None
    if returns and not re.search(r"^(Returns|Yields):$", text, re.M):
        gaps.append("Returns")
    return gaps + ["Example"] * (not re.search(r"^Example:\n    >>> ", text, re.M))


def example_of(name, value):
    return doctest.DocTestParser().get_doctest(inspect.cleandoc(value.__doc__ or ""), {}, name, None, 0)


def promises():
    """A line for each parameter, attribute, flag and key that users' programs may rely on."""
    import typer

    import raytest
    from raytest._cli import app

    lines = set()
    for name, value in public_callables().items():
        if inspect.isclass(value):
            inherited = {*dir(pydantic.BaseModel), *dir(Exception), *dir(int), *dir(tuple)}
            fields = (*getattr(value, "model_fields", ()), *getattr(value, "__dataclass_fields__", ()))
            members = {*dir(value), *fields}
            lines |= {f"{name}.{each}" for each in members if each[0] != "_" and each not in inherited}
            if issubclass(value, pydantic.BaseModel | enum.Enum | Exception):
                continue
        for place, each in enumerate(inspect.signature(value).parameters.values()):
            plain = isinstance(each.default, str | int | float | None)
            default = "" if each.default is each.empty else f"={each.default!r}" if plain else "=..."
            lines.add(f"{name}({'*' if each.kind is each.KEYWORD_ONLY else place}: {each.name}{default})")
    for name, command in typer.main.get_command(app).commands.items():
        lines |= {f"raytest {name} {flag}" for each in command.params for flag in each.opts if flag[0] == "-"}
    settings = raytest.open_run(Path(__file__).parent / "data" / "run_format_1").campaign
    return sorted(lines | set(_keys(type(settings), "campaign")))


def _keys(annotation, prefix):
    if inspect.isclass(annotation) and issubclass(annotation, pydantic.BaseModel):
        for name, field in annotation.model_fields.items():
            plain = isinstance(field.default, str | int | float | None)
            yield f"{prefix}.{name}" + f" = {field.default!r}" * plain
            yield from _keys(field.annotation, f"{prefix}.{name}")
    for part in typing.get_args(annotation):
        yield from _keys(part, prefix)
