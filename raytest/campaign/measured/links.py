"""Which file and channel hold each link of a measured campaign."""

import pandas as pd

from raytest._core.errors import InputError
from raytest._io.instruments.formats import read_sweeps
from raytest.campaign.config.data_table import LinkTable
from raytest.campaign.measured.tables import ARRAY_SUFFIXES, data_file, read_data
from raytest.receiver import FileExtraction, TableRows, read_links


def link_rows(table: LinkTable, folder: str, options: FileExtraction) -> pd.DataFrame:
    """As `read_links` gives them."""
    path = data_file(folder, table.file)
    if path.suffix.lower() in ARRAY_SUFFIXES:
        channels = [sweep.channel for sweep in read_sweeps(path, options.variable)]
        if any(name.count("_") != 1 for name in channels):
            raise InputError(
                f"{path}: needs an array (nodes, observers, points). For others, list the links in a table"
            )
        links = pd.DataFrame([name.split("_") for name in channels], columns=["node", "observer"])
        return links.assign(file=path, channel=channels)
    if table == LinkTable(file=table.file):
        return read_links(path)
    required = ("node", "observer", "channel" if table.recording else "file")
    rows = TableRows(*read_data(table, folder, required, () if table.recording else ("channel",)))
    links = rows.table
    rows.refuse(links.duplicated(["node", "observer"]).to_numpy(), "this node and observer came before")
    if table.recording:
        return links.assign(file=data_file(folder, table.recording))
    files = [path.parent / name.replace("\\", "/") for name in links["file"]]
    return links.assign(file=files, channel=links.get("channel", ""))
