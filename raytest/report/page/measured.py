"""What a page about measurements says of its data, and of what they cannot show."""

import numpy as np

from raytest._core.words import counted
from raytest.campaign import Measurements
from raytest.report.statistics.analysis import Analysis
from raytest.report.text import listed, metres


def measured_findings(analysis: Analysis, data: Measurements) -> list[tuple[str, str]]:
    return [("Data", _data(analysis, data)), ("Left out", _left_out(analysis, data))]


def measured_notices(analysis: Analysis) -> list[str]:
    data, measured, notices = analysis.run._measurements, analysis.run.settings_at(0).measured, []
    if data is None or measured is None:
        return []
    if not data.has_heights:
        notices.append(
            "The positions have no heights. All nodes count as equally high, and errors are in the plane."
        )
    if measured.heading == "unknown" and data.heading_rad is None:
        notices.append(
            "The table of nodes has no heading_deg, so positions are scored as if A's frame were that of the "
            "table. If it was not, their errors mean nothing."
        )
    return notices


def _data(analysis: Analysis, data: Measurements) -> str:
    measured = analysis.run.campaign.measured
    assert measured is not None
    near = f", up to {metres(measured.max_distance_m)} apart," if measured.max_distance_m else ""
    words = (
        f"{counted(data.mpcs.links, 'link')} between {counted(len(np.unique(data.link_node)), 'node')} and "
        f"{counted(len(data.observers), 'observer')}, with {len(data.mpcs) / data.mpcs.links:.1f} MPCs each "
        f"on average. Nodes with a common observer{near} make {counted(data.pairs_found, 'pair')}."
    )
    return words + f" The run takes {len(data.pairs):,} of them." * (len(data.pairs) < data.pairs_found)


def _left_out(analysis: Analysis, data: Measurements) -> str:
    words = (
        "The true paths and the true noise of a measurement are not known. So there is no Cramér-Rao bound, "
        "no error budget, no plane-wave residual, and no cause for an alien."
    )
    if data.has_path_ids:
        words += " Aliens and associations are judged by the table's path_id."
    else:
        words += " The MPCs have no path_id, so aliens cannot be counted, nor associations judged."
        if oracles := [name for name in analysis.curves if analysis.has_oracle(name)]:
            words += f" That is also why there is no answer from {listed(oracles)}."
    return words + " The ranging rivals need what the MPCs do not hold, such as the link from A to B."
