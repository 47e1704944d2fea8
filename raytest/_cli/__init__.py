"""The `raytest` command: a thin layer over the package."""

import atexit
import gc
import io
import logging
import os
import sys
import warnings
from typing import Annotated

import typer
from rich.text import Text

from raytest._cli import cir, estimate, extract, init, listing, paper, replay, report, run, scene, trace, view
from raytest._cli.console import notify, warn
from raytest._core.errors import InputError, InputWarning

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)


def _print_version(asked: bool) -> None:
    if asked:
        from importlib import metadata

        print(f"raytest {metadata.version('raytest')}")
        raise typer.Exit


@app.callback()
def _overview(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Test UWB localization from multipath in any building. Start with: raytest run quickstart"""


for _module in (run, listing, init, report, replay, view, scene, trace, cir, extract, estimate, paper):
    _name = _module.__name__.rpartition(".")[2]
    app.command("list" if _module is listing else _name)(getattr(_module, _name))


def main(arguments: list[str] | None = None) -> None:
    # The work is spread over threads already; a pool of BLAS threads under each would only compete.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):
        # Windows gives a file or a pipe its legacy code page, which lacks most signs and letters.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding=None if stream.isatty() else "utf-8", errors="backslashreplace")
    logging.getLogger("raytest").handlers = [_NoticeHandler()]
    logging.getLogger("raytest").setLevel(logging.INFO)
    # Frozen objects are not searched for garbage. Python would end by searching all that it has imported.
    atexit.register(gc.freeze)
    with warnings.catch_warnings():
        warnings.simplefilter("default", InputWarning)
        warnings.showwarning = warn
        try:
            app(arguments, prog_name="raytest")
        except (InputError, OSError) as error:
            _fail(str(error))
        except MemoryError:
            _fail("out of memory; lower the order, the number of transmissions or the size of the input")
        finally:
            gc.unfreeze()


class _NoticeHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        notify(record.getMessage(), "dim")


def _fail(message: str) -> None:
    notify(Text.assemble(("Error: ", "bold red"), message))
    sys.exit(1)
