"""From a campaign's `[measured]` table to its `Measurements`."""

import warnings

import numpy as np
import pandas as pd

from raytest._core.arrays import FloatArray
from raytest._core.errors import InputError, InputWarning, naming
from raytest._core.words import counted, did_you_mean
from raytest.campaign.config.settings import MeasuredSettings
from raytest.campaign.measured.links import link_rows
from raytest.campaign.measured.measurements import Measurements
from raytest.campaign.measured.node_pairs import find_pairs
from raytest.campaign.measured.tables import Positions, data_file, read_data, read_positions
from raytest.receiver import LINK_MEASURES, FileExtraction, MpcRows, TableRows, extract_links, link_mpcs


def load_measurements(measured: MeasuredSettings, most_pairs: int | None = None) -> Measurements:
    """With `most_pairs`, an even sample of the pairs."""
    with naming("measured.nodes"):
        nodes = read_positions(measured.nodes, measured.folder, "node")
    with naming("measured.mpcs" if measured.mpcs else "measured.links"):
        listed, rows = _links_and_mpcs(measured, nodes)
        listed, rows = (
            MpcRows(each.table[each.table["node"].isin(nodes.names)], each.where) for each in (listed, rows)
        )
        observers = listed.numbered(listed.table["observer"])[1].astype(str)
        listed_key, key = (
            pd.Index(nodes.names).get_indexer(each.table["node"]) * len(observers)
            + pd.Index(observers).get_indexer(each.table["observer"])
            for each in (listed, rows)
        )
        links = np.unique(listed_key)
        found = link_mpcs(
            rows, key // len(observers), links.searchsorted(key), len(links), measured.speed_m_s
        )
    link_node, link_observer = np.divmod(links, len(observers))
    nodes_m = np.nan_to_num(nodes.places_m)
    pairs, most_shared = find_pairs(nodes_m, link_node, link_observer, measured.max_distance_m)
    if not len(pairs):
        near = f" within max_distance_m = {measured.max_distance_m:g}" if measured.max_distance_m else ""
        raise InputError(f"measured: {rows.where}: no two nodes{near} have a common observer")
    _warn_of_silent_nodes(np.delete(nodes.names, link_node), rows.where)
    count = min(most_pairs or len(pairs), len(pairs))
    return Measurements(
        nodes.names,
        nodes_m,
        not np.isnan(nodes.places_m[0, 2]),
        nodes.heading_rad,
        observers,
        _observers_m(measured, observers),
        link_node,
        link_observer,
        *found,
        pairs[np.arange(count) * len(pairs) // count],
        len(pairs),
        most_shared,
    )


def _links_and_mpcs(measured: MeasuredSettings, nodes: Positions) -> tuple[MpcRows, MpcRows]:
    """A table that names every link, and one of MPCs. A link in which nothing was found still makes pairs."""
    if measured.mpcs is not None:
        optional = (*LINK_MEASURES, "path_id")
        rows = MpcRows(*read_data(measured.mpcs, measured.folder, ("node", "observer", "delay_s"), optional))
        _check_nodes(rows, nodes, measured)
        return rows, rows
    assert measured.links is not None
    path, options = data_file(measured.folder, measured.links.file), measured.extraction or FileExtraction()
    listed = MpcRows(link_rows(measured.links, measured.folder, options), str(path))
    if "pair" in listed.table:
        raise InputError(f"{path}: has a column pair, but here the pairs follow from the nodes' own names")
    _check_nodes(listed, nodes, measured)
    if options.pulse_file is not None:
        options = options.model_copy(update={"pulse": str(data_file(measured.folder, options.pulse))})
    found = extract_links(path, options, links=listed.table)
    lines = pd.Series(listed.table.index, pd.MultiIndex.from_frame(listed.table[["node", "observer"]]))
    found.index = lines.reindex(pd.MultiIndex.from_frame(found[["node", "observer"]])).to_numpy()
    return listed, MpcRows(found, str(path))


def _check_nodes(listed: TableRows, nodes: Positions, measured: MeasuredSettings) -> None:
    unknown = ~listed.table["node"].isin(nodes.names).to_numpy()
    if unknown.any():
        name = listed.table["node"].iloc[unknown.argmax()]
        cause = f"node '{name[:60]}' has no position in {measured.nodes.file}"
        if unknown.all() or not measured.nodes.where:
            listed.refuse(unknown, f"{cause}; {did_you_mean(name, nodes.names[:1000].tolist())}")
        count = listed.table["node"][unknown].nunique()
        listed.warn(unknown, f"{cause}, among the chosen rows; such nodes ({count}) are left out")


def _warn_of_silent_nodes(names: np.ndarray, where: str) -> None:
    if len(names):
        warnings.warn(
            f"{where}: has no row for {counted(len(names), 'node')} with a position, such as '{names[0]}'; "
            "such nodes are in no pair",
            InputWarning,
            stacklevel=2,
        )


def _observers_m(measured: MeasuredSettings, observers: np.ndarray) -> FloatArray | None:
    if measured.observers is None:
        return None
    with naming("measured.observers"):
        listed = read_positions(measured.observers, measured.folder, "observer")
        row = pd.Index(listed.names).get_indexer(observers)
        if (row < 0).any():
            raise InputError(
                f"{measured.observers.file}: has no row for observer '{observers[row.argmin()]}'"
            )
    return listed.places_m[row]
