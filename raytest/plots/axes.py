"""Drawing on axes that belong to the user."""

from matplotlib import rcParams
from matplotlib.axes import Axes

from raytest._core.errors import InputError
from raytest.report import printable

_LONGEST_LABEL = 40


def given_or_new(axes: Axes | None) -> Axes:
    """Call it after all checks, so that an error leaves no empty figure behind."""
    if axes is None:
        import matplotlib.pyplot as plt

        return plt.subplots(layout="constrained")[1]
    if axes.name != "rectilinear":
        raise InputError(f"axes must be plain x-y axes, not {axes.name} ones")
    return axes


def row_number(number: int, name: str, count: int) -> int:
    if not 0 <= number < count:
        known = f"choose from 0 to {count - 1}" if count else "there is none at all"
        raise InputError(f"there is no {name} {number}; {known}")
    return number


def as_label(text: str) -> str:
    """A user's text, so that any legend shows it. Matplotlib hides "_a", and reads "$a$" as mathematics."""
    text = printable(text, _LONGEST_LABEL)
    return " " * text.startswith("_") + (text.replace("$", r"\$") if rcParams["text.parse_math"] else text)


def update_legend(axes: Axes, *, beside: bool = False) -> None:
    """With all that the axes hold, also from earlier calls. Each label stands once."""
    handles, labels = axes.get_legend_handles_labels()
    if entries := dict(zip(labels, handles, strict=True)):
        place = {"loc": "upper left", "bbox_to_anchor": (1.02, 1), "borderaxespad": 0}
        axes.legend([*entries.values()], [*entries], **place if beside else {"loc": "upper right"})
