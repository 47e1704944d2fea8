"""From a table of the MPCs of single nodes to one batch of links."""

from typing import Any, NamedTuple

import numpy as np

from raytest._core.arrays import IntArray, offsets_from_counts
from raytest.receiver.mpc_rows import MEASURES, MpcRows, given, row_order
from raytest.receiver.mpcs import Mpcs
from raytest.receiver.table_directions import column

LINK_MEASURES = (*MEASURES, "sinr_db")


class LinkMpcs(NamedTuple):
    mpcs: Mpcs
    """Each link in order of delay. A column that no row has is None."""
    path_id: IntArray
    """(M,) from 0, or −1 for an MPC without one"""


def link_mpcs(rows: MpcRows, node: IntArray, link: IntArray, links: int, speed_m_s: float) -> LinkMpcs:
    """`node` and `link` have the numbers of each row."""
    measures = rows.measures(node, np.zeros(len(link), np.int64), "the table")
    sinr_db = column(rows.table, "sinr_db")
    rows.refuse(np.abs(sinr_db) > 1000, "sinr_db is beyond any ratio; give it in dB")
    measures["sinr"] = 10 ** (sinr_db / 10)
    present = {name: values for name, values in measures.items() if given(values).any()}
    for name, title in (("amplitude", "power_db"), ("sinr", "sinr_db")):
        if name in present:
            cause = f"{title} is blank, so this MPC cannot be ranked; give it in every row or in none"
            rows.refuse(~given(present[name]), cause)
    path_id, delay_s = rows.path_ids(link, "node and observer", speed_m_s), rows.table["delay_s"].to_numpy()
    rows.warn_of_units(link, speed_m_s)
    order = row_order(link, delay_s, path_id, list(present.values()))
    columns: dict[str, Any] = {name: values[order] for name, values in present.items()}
    offsets = offsets_from_counts(np.bincount(link, minlength=links))
    return LinkMpcs(Mpcs(offsets, delay_s[order], **columns), path_id[order])
