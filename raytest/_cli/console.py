"""The terminal. Users' text is never read as markup."""

import textwrap
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.text import Text

results = Console(markup=False, highlight=False, emoji=False)
notices = Console(stderr=True, markup=False, highlight=False, emoji=False)


def say(text: str) -> None:
    """A line of the result. It is not wrapped, so that a path in it can be copied."""
    results.print(text, soft_wrap=True)


def advise(cause_and_remedy: list[str]) -> None:
    """The remedy is not wrapped, so that its flags can be copied."""
    if cause_and_remedy:
        cause, remedy = cause_and_remedy
        results.print("\n" + textwrap.fill(cause, 80), style="yellow")
        say(remedy + "\n")


def notify(text: str | Text, style: str | None = None) -> None:
    """As `say`, on the standard error."""
    notices.print(text, style=style, soft_wrap=True)


def warn(message: object, *where: object, **more: object) -> None:
    """It takes the further arguments of `warnings.showwarning`, and ignores them."""
    notify(Text.assemble(("Warning: ", "yellow"), str(message)))


@contextmanager
def progress_bar(unit: str) -> Iterator[Callable[[int, int], None]]:
    """A function of (done, total) that moves a bar, or writes a line for each tenth into a log."""
    if not notices.is_terminal:
        tenths_logged = 0

        def log(done: int, total: int) -> None:
            nonlocal tenths_logged
            if 10 * done // total > tenths_logged:
                tenths_logged = 10 * done // total
                notices.print(f"{done:,} of {total:,} {unit}")

        yield log
        return
    from rich import progress

    # The spinner turns while kernels compile and the bar stands still.
    columns = progress.SpinnerColumn("line"), progress.BarColumn(), progress.MofNCompleteColumn(), unit
    time_left = progress.TimeRemainingColumn(elapsed_when_finished=True)
    with progress.Progress(*columns, time_left, console=notices) as bar:
        task = bar.add_task(unit, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)
