"""Both nodes' CIRs from some observers, with the selected MPCs and their pairings."""

from typing import Any

import numpy as np
import pandas as pd

from raytest._core.arrays import FloatArray
from raytest.campaign import Replay
from raytest.channel import DiffuseField, Radio, diffuse_field, impulse_response

_SAMPLES_PER_PULSE, _FEWEST_SAMPLES, _MOST_SAMPLES = 4, 200, 1000
_START_STEP_S, _STOP_STEP_S = 20e-9, 40e-9
"""The axis ends at multiples of these, so that it mostly stands still while a node moves."""
_DIFFUSE_SAMPLES = 60
_FAINTEST = 1e-3
"""Of the strongest gain. Weaker paths lie 20 dB below the figure, and would take most of the time."""
_STEM_RANGE_DB = 40


def links_of(replay: Replay, mpcs: pd.DataFrame, shown: list[int]) -> dict[str, Any]:
    """`mpcs` is `PairView.mpcs`. Its `match` and `partner` stay rows of it, so it is handed on whole."""
    table = {name: column.to_numpy() for name, column in mpcs.items() if name != "path_id"}
    if "channels" in replay.observed.known:
        delays_s = _delays(table["delay_s"][np.isin(table["observer"], shown)], replay.radio.bandwidth_hz)
        table["x"] = table["delay_s"] * 1e9
        fields = [
            diffuse_field(node.channels, replay.radio) for node in (replay.observed.a, replay.observed.b)
        ]
        links = [_responses(fields, replay.radio, observer, delays_s) for observer in shown]
        return {"axis": "delay [ns]", "links": links, "mpcs": table}
    # Measured clocks may be far apart, so each link starts at its own first MPC.
    table["x"], links = np.zeros(len(mpcs)), []
    for observer in shown:
        link: dict[str, Any] = {"observer": observer}
        for name, node in (("A", replay.observed.a), ("B", replay.observed.b)):
            own = node.mpcs.take_links(np.array([observer]))
            first_s, speed = own.delay_s.min() if len(own) else 0.0, replay.observed.speed_m_s
            rows = (table["observer"] == observer) & (table["node"] == name)
            table["x"][rows] = (table["delay_s"][rows] - first_s) * speed
            link[name] = _stems((own.delay_s - first_s) * speed, own.amplitude)
        links.append(link)
    return {"axis": "path length beyond the first MPC [m]", "links": links, "mpcs": table}


def _delays(selected_s: FloatArray, bandwidth_hz: float) -> FloatArray:
    spanned, margin = selected_s if len(selected_s) else np.array([10e-9, 50e-9]), 2 / bandwidth_hz
    start = np.floor((spanned.min() - margin) / _START_STEP_S) * _START_STEP_S
    stop = np.ceil((spanned.max() + margin) / _STOP_STEP_S) * _STOP_STEP_S
    samples = np.clip(
        round((stop - start) * bandwidth_hz * _SAMPLES_PER_PULSE), _FEWEST_SAMPLES, _MOST_SAMPLES
    )
    return np.linspace(start, stop, samples + 1)


def _responses(
    fields: list[DiffuseField], radio: Radio, observer: int, delays_s: FloatArray
) -> dict[str, Any]:
    """The paths' magnitude without noise, and the diffuse multipath's RMS level, over the larger peak."""
    own = [field.channels.take_links(np.array([observer])) for field in fields]
    faintest = _FAINTEST * max(np.abs(channels.gain).max(initial=0) for channels in own)
    visible = [channels.keep(np.abs(channels.gain) >= faintest) for channels in own]
    magnitudes = np.abs([impulse_response(channels, radio, delays_s)[0] for channels in visible])
    peak, link = magnitudes.max() or 1.0, dict[str, Any](observer=observer)
    for name, field, magnitude in zip("AB", fields, magnitudes, strict=True):
        excess_s = np.linspace(0, max(delays_s[-1] - field.onset_s[observer], 0), _DIFFUSE_SAMPLES)
        level = np.sqrt(field.density(excess_s)[observer] / radio.bandwidth_hz)
        link[name] = _curve(delays_s, magnitude / peak)
        link[f"diffuse_{name}"] = _curve(field.onset_s[observer] + excess_s, level / peak)
    return link


def _curve(delays_s: FloatArray, y: FloatArray) -> dict[str, FloatArray]:
    return {"x": (delays_s * 1e9).round(3), "y": y.round(4)}


def _stems(x: FloatArray, amplitude: np.ndarray | None) -> dict[str, FloatArray]:
    """A curve that is 0 except at each MPC, where it rises with the power in dB."""
    height = np.full(len(x), 0.6)
    if amplitude is not None and np.any(amplitude):
        share = (np.abs(amplitude) / np.abs(amplitude).max()).clip(1e-9)
        height = (1 + 20 * np.log10(share) / _STEM_RANGE_DB).clip(0.03)
    order = np.argsort(x)
    return {"x": np.repeat(x[order], 3), "y": np.outer(height[order], [0, 1, 0]).ravel()}
