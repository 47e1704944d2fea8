"""What each preset reports of the same two paths, and the antennas that make it so."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle

from pictures.parts import arrow, new_figure, write_beside
from raytest import SPEED_OF_LIGHT
from raytest.receiver import Device
from raytest.receiver.devices.phase_array import PhaseArray
from raytest.receiver.devices.units import field_gain
from raytest.report import BLUE, GREY, INK, ORANGE
from raytest.report.charts.style import PALE, RED

PRESETS = {
    "ideal": "the true direction",
    "single_antenna": "no direction",
    "two_antennas": "an azimuth, always\nas if from the front",
    "three_antennas": "also an elevation, always\nas if from the front",
}
PATHS_DEG = {BLUE: 30.0, ORANGE: -130.0}


def travel(azimuth_deg: np.ndarray) -> np.ndarray:
    """(n, 3) of level paths that come from these azimuths."""
    angle = np.radians(azimuth_deg)
    return -np.column_stack([np.cos(angle), np.sin(angle), 0 * angle])


def in_wavelengths(device: Device) -> np.ndarray:
    return device.positions_m(carrier_hz=SPEED_OF_LIGHT)


def reported(device: Device, direction: np.ndarray) -> np.ndarray:
    """Without noise."""
    if device.array is None:
        return direction
    array = PhaseArray(in_wavelengths(device))
    cosines = array.direction(array.wrapped(array.lags(direction)))
    return array.from_the_front(cosines, np.zeros(len(direction)))[0]


def draw_preset(axes: Axes, preset: str) -> None:
    """From above, with the device's front, its +x, at the top."""
    device, true = Device(preset=preset), travel(np.array([*PATHS_DEG.values()]))
    on_page = np.array([[0, -1], [1, 0], [0, 0]])
    for colour, start in zip(PATHS_DEG, true @ on_page, strict=True):
        axes.plot(*np.outer(start, [0.25, 1.1]), color=colour, alpha=0.3, linewidth=6, solid_capstyle="butt")
    if device.axes:
        for colour, start in zip(PATHS_DEG, reported(device, true) @ on_page, strict=True):
            arrow(axes, 1.1 * start, 0.2 * start, colour)
    axes.plot([-0.3, 0.3], [0, 0], color=INK, linewidth=4)
    write_beside(axes, (0, 0), "front", (0, 38), color=GREY, size=7)
    axes.text(0, -0.95, PRESETS[preset], ha="center", va="top")
    axes.set(xlim=(-1.3, 1.3), ylim=(-1.45, 1.15), aspect="equal")
    axes.set_title(preset, loc="center")
    axes.set_axis_off()


def draw_antennas(axes: Axes) -> None:
    top, rim = 0.0, 0.15
    for preset in list(PRESETS)[1:]:
        _, y, z = in_wavelengths(Device(preset=preset)).T
        width, height = np.ptp(y) + 2 * rim, np.ptp(z) + 2 * rim
        axes.add_patch(Rectangle((0, top), width, -height, color=PALE))
        axes.plot(y - y.min() + rim, z - z.max() + top - rim, "s", color=INK, markersize=6)
        axes.text(0.9, top - height / 2, preset, va="center")
        top -= height + rim
    axes.set(xlim=(0, 2.2), ylim=(top, 0.05), aspect="equal", title="Antennas, from the front")
    axes.set_axis_off()


def draw() -> Figure:
    figure = new_figure(4.1)
    top, bottom = figure.subfigures(2, 1, height_ratios=[1.1, 1])
    for axes, preset in zip(top.subplots(1, 4), PRESETS, strict=True):
        draw_preset(axes, preset)
    entries = (
        Line2D([], [], color=GREY, alpha=0.4, linewidth=6, solid_capstyle="butt"),
        Line2D([], [], color=GREY, marker=">"),
    )
    top.legend(
        entries,
        ["two true paths, from above", "what the device reports"],
        loc="outside upper center",
        ncols=2,
    )
    antennas, gain, reading = bottom.subplots(1, 3)
    draw_antennas(antennas)
    azimuth_deg, board = np.linspace(-180, 180, 1441), Device(preset="two_antennas")
    gain.plot(azimuth_deg, 20 * np.log10(field_gain(board, -travel(azimuth_deg)[:, 0])), color=INK)
    gain.axvspan(-board.field_of_view_deg / 2, board.field_of_view_deg / 2, color=PALE, alpha=0.5, lw=0)
    gain.set(ylabel="gain [dBi]", title=f"A field of view of {board.field_of_view_deg:g}°")
    for spacing, colour, size in ((board.spacing_wavelengths, INK, 2.2), (0.8, RED, 0.6)):
        x, y, _ = -reported(Device(array="pair", spacing_wavelengths=spacing), travel(azimuth_deg)).T
        reading.plot(
            azimuth_deg,
            np.degrees(np.arctan2(y, x)),
            ".",
            color=colour,
            markersize=size,
            label=f"{spacing} λ apart",
        )
    reading.set(
        ylim=(-100, 135),
        yticks=range(-90, 91, 45),
        ylabel="reported azimuth [°]",
        title="With two antennas",
    )
    reading.legend(markerscale=4, loc="upper left", handlelength=1)
    for axes in (gain, reading):
        axes.set(xlabel="true azimuth [°]", xlim=(-180, 180), xticks=range(-180, 181, 90))
    return figure
