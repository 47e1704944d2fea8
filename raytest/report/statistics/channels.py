"""The channels that a run's sweep tries, each with its statistics."""

from typing import NamedTuple

import pandas as pd

from raytest.campaign import Run
from raytest.channel import STANDARD_BANDWIDTH_HZ, ChannelStatistics, Diffuse
from raytest.report.text import setting

_MOST_CHANNELS = 8
_SHAPING_KEYS = ("radio.diffuse", "radio.bandwidth_hz", "radio.preset")


class ChannelVariant(NamedTuple):
    label: str
    diffuse: Diffuse
    statistics: ChannelStatistics
    summary: pd.DataFrame
    comparable: bool
    """Whether it has the bandwidth of the standard's figures"""


def channel_variants(run: Run) -> list[ChannelVariant]:
    """The first sweep point, and those that differ from it in one key of the diffuse multipath or the band.

    If the first has another bandwidth than the standard's figures, its channel follows at that one too.
    """
    if run.campaign.measured is not None or run.campaign.receiver.route == "fitted":
        return []
    keys = [key for key in run.sweep_keys if key == "radio" or key.startswith(_SHAPING_KEYS)]
    changes = ([key for key in point if point[key] != run.points[0][key]] for point in run.points)
    points = [
        index for index, changed in enumerate(changes) if len(changed) <= 1 and set(changed) <= set(keys)
    ]
    radios = {}
    for point in points[:_MOST_CHANNELS]:
        radio = run.settings_at(point).radio
        radios[point, radio.bandwidth_hz] = radio
    first = next(iter(radios.values()))
    if (first.diffuse, STANDARD_BANDWIDTH_HZ) not in [
        (each.diffuse, each.bandwidth_hz) for each in radios.values()
    ]:
        radios[0, STANDARD_BANDWIDTH_HZ] = first
    variants = []
    for (point, bandwidth_hz), radio in radios.items():
        words = [
            radio.diffuse.preset if radio.diffuse.enabled else "no diffuse",
            setting("_hz", bandwidth_hz),
        ]
        words += [
            f"{key.rpartition('.')[2]} = {setting(key, run.points[point][key])}"
            for key in keys
            if not key.endswith(("diffuse.preset", "bandwidth_hz", "enabled"))
        ]
        statistics = run.channel_statistics(point, bandwidth_hz=bandwidth_hz)
        comparable = bandwidth_hz == STANDARD_BANDWIDTH_HZ
        variants.append(
            ChannelVariant(", ".join(words), radio.diffuse, statistics, statistics.summary(), comparable)
        )
    return variants
