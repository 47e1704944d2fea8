"""The receiver stage: from channels or measurements to MPCs, and the choice among them."""

from typing import TYPE_CHECKING

from raytest._core.doors import door

if TYPE_CHECKING:
    from raytest.receiver.devices.frames import composed, levelled, transformed, without_directions
    from raytest.receiver.devices.links import DeviceLinks, LinkEnd
    from raytest.receiver.devices.settings import Device, Hardware, Heading
    from raytest.receiver.devices.units import Units
    from raytest.receiver.error_model.noise import (
        ErrorModel,
        exact_mpcs,
        is_dense,
        measure,
        measure_with_antennas,
    )
    from raytest.receiver.extraction.extractor import Extraction, extract
    from raytest.receiver.extraction.labelling import score
    from raytest.receiver.extraction.settings import FileExtraction
    from raytest.receiver.extraction.waveform_route import Waveform, receive, receive_with_errors
    from raytest.receiver.link_table import LINK_MEASURES, link_mpcs
    from raytest.receiver.measured_files import (
        extract_file,
        extract_links,
        files_table,
        links_table,
        read_links,
    )
    from raytest.receiver.mpc_rows import MpcRows, TableRows
    from raytest.receiver.mpc_table import MpcTable, TableBatch
    from raytest.receiver.mpcs import MpcPairs, Mpcs
    from raytest.receiver.selection.rules import (
        select_by_sinr,
        select_common,
        select_earliest,
        select_isolated,
        select_persistent,
        select_strongest,
    )
    from raytest.receiver.stress import Stress, apply_stress
    from raytest.receiver.truth import Fate, Label, Truth, match_ids
else:
    __getattr__, __dir__ = door(__name__)

__all__ = [
    "ErrorModel",
    "Extraction",
    "Fate",
    "Label",
    "MpcPairs",
    "Mpcs",
    "Stress",
    "Truth",
    "Waveform",
    "apply_stress",
    "exact_mpcs",
    "extract",
    "extract_file",
    "measure",
    "receive",
    "score",
    "select_by_sinr",
    "select_common",
    "select_earliest",
    "select_isolated",
    "select_persistent",
    "select_strongest",
]
