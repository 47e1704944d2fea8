"""Channels and MPCs against delay."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from raytest._core.arrays import FloatArray
from raytest._core.checks import checked, within
from raytest._core.errors import InputError
from raytest.association import Pairing
from raytest.channel import DEFAULT_RADIO, Channels, Radio, impulse_response
from raytest.plots.axes import as_label, given_or_new, row_number, update_legend
from raytest.receiver import MpcPairs, Mpcs
from raytest.report import BAND, GREY, NODE_COLOURS, band_axis, delay_grid, join_across_band


@checked
def plot_channel(
    channels: Channels,
    radio: Radio = DEFAULT_RADIO,
    *,
    link: int = 0,
    label: str = "CIR",
    axes: Axes | None = None,
) -> Axes:
    """Draw the magnitude of one link's `impulse_response` against delay in ns, with a dot for each path.

    The curve has no noise and no diffuse multipath. Where it misses a dot, paths overlap. Each call takes
    the axes' next colour. For weak paths, call `axes.set_yscale("log")`.

    Args:
        channels: L links, as from `LinkTracer.channels`.
        radio: Gives the pulse. Use the one that the channels were made with.
        link: The number of the link, from 0.
        label: The curve's name in the legend.
        axes: The Matplotlib axes to draw on. By default, those of a new figure.

    Returns:
        The axes.

    Example:
        >>> import raytest
        >>> from matplotlib.figure import Figure
        >>> from raytest.channel import LinkTracer
        >>> from raytest.plots import plot_channel
        >>> channels = LinkTracer(raytest.load_scene("box"), (2, 2, 1), max_order=0).channels([(5, 2, 1)])
        >>> curve, dots = plot_channel(channels, axes=Figure().subplots()).lines
        >>> dots.get_xdata().round(1).tolist()  # 3 m take 10 ns
        [10.0]
    """
    one = channels.take_links(np.array([row_number(link, "link", channels.links)]))
    delays_s = delay_grid(one.delay_s, radio.bandwidth_hz)
    magnitude = np.abs(impulse_response(one, radio, delays_s)[0])
    axes = given_or_new(axes)
    (curve,) = axes.plot(1e9 * delays_s, magnitude, linewidth=1, label=as_label(label))
    axes.plot(1e9 * one.delay_s, np.abs(one.gain), ".", color=curve.get_color(), markersize=4)
    axes.set(xlabel="delay [ns]", ylabel="amplitude")
    update_legend(axes)
    return axes


@checked
def plot_mpcs(
    mpcs: Mpcs | MpcPairs, pairing: Pairing | None = None, *, link: int = 0, axes: Axes | None = None
) -> Axes:
    """Draw one link's MPCs as stems against their measured delay in ns, clock offsets included.

    One node's MPCs have the scale of `plot_channel`, so both can share axes. Of a pair, A's stems point up
    and B's down, relative to the strongest. MPCs without amplitudes all have the height 1.

    Args:
        mpcs: The MPCs of one node, or of the nodes A and B.
        pairing: For the MPCs of A and B: which goes with which. Lines join them.
        link: The number of the link, from 0. For pairs it is `pair * observers + observer`.
        axes: The Matplotlib axes to draw on. By default, those of a new figure.

    Returns:
        The axes.

    Example:
        >>> from matplotlib.figure import Figure
        >>> from raytest.association import associate_by_order
        >>> from raytest.plots import plot_mpcs
        >>> from raytest.receiver import MpcPairs, Mpcs
        >>> mpcs = MpcPairs(Mpcs([0, 2], [10e-9, 20e-9]), Mpcs([0, 2], [16e-9, 24e-9]), observers=1)
        >>> axes = plot_mpcs(mpcs, associate_by_order(mpcs), axes=Figure().subplots())
        >>> axes.get_legend_handles_labels()[1]
        ['node A', 'node B', 'paired']
    """
    if isinstance(mpcs, MpcPairs):
        return _plot_pair(mpcs, pairing, row_number(link, "link", mpcs.a.links), axes)
    if pairing is not None:
        raise InputError("a pairing needs the MPCs of both nodes, as MpcPairs")
    delay_ns, height = _stems_of(mpcs, row_number(link, "link", mpcs.links))
    axes = given_or_new(axes)
    _draw_stems(axes, delay_ns, 0, height, color=NODE_COLOURS["B"], label="MPC")
    axes.set(xlabel="delay [ns]", ylabel="" if mpcs.amplitude is None else "amplitude")
    update_legend(axes)
    return axes


def _plot_pair(mpcs: MpcPairs, pairing: Pairing | None, link: int, axes: Axes | None) -> Axes:
    paired_ns = None if pairing is None else _paired_delays_ns(mpcs, pairing, link)
    stems = [_stems_of(node, link) for node in (mpcs.a, mpcs.b)]
    peak = max(height.max(initial=0) for _, height in stems) or 1.0
    axes = given_or_new(axes)
    for (node, colour), (delay_ns, height), side in zip(NODE_COLOURS.items(), stems, (1, -1), strict=True):
        axes.axhline(side * BAND, color=GREY, linewidth=0.5)
        _draw_stems(axes, delay_ns, side * BAND, side * height / peak, color=colour, label=f"node {node}")
    if paired_ns is not None:
        join_across_band(axes, *paired_ns, color=GREY, linewidth=1, label="paired")
    band_axis(axes, "amplitude / strongest")
    update_legend(axes)
    return axes


def _paired_delays_ns(mpcs: MpcPairs, pairing: Pairing, link: int) -> list[FloatArray]:
    if len(pairing.offsets) != len(mpcs.a.offsets):
        raise InputError(f"the pairing has {len(pairing.offsets) - 1} links, and the MPCs {mpcs.a.links}")
    own, found = slice(*pairing.offsets[link : link + 2]), []
    for node, rows in ((mpcs.a, pairing.a[own]), (mpcs.b, pairing.b[own])):
        first, end = node.offsets[link : link + 2]
        found.append(1e9 * node.delay_s[within(rows, f"the pairing's rows on link {link}", first, end - 1)])
    return found


def _stems_of(mpcs: Mpcs, link: int) -> tuple[FloatArray, FloatArray]:
    """The delays in ns, and the heights. An MPC whose amplitude is not known lies on the base line."""
    one = mpcs.take_links(np.array([link]))
    height = np.ones(len(one)) if one.amplitude is None else np.abs(one.amplitude)
    return 1e9 * one.delay_s, np.where(np.isfinite(height), height, 0.0)


def _draw_stems(axes: Axes, delay_ns: FloatArray, base: float, height: FloatArray, **style: Any) -> None:
    axes.vlines(delay_ns, base, base + height, colors=style["color"], linewidth=1)
    axes.plot(delay_ns, base + height, "o", fillstyle="none", markersize=6, **style)
