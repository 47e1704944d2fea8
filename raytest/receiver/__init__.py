"""The receiver stage: from channels or measurements to MPCs, and the choice among them."""

from raytest.receiver._error_model import ErrorModel, exact_mpcs, measure
from raytest.receiver._extraction._extract import Extraction, extract
from raytest.receiver._matching import score
from raytest.receiver._measured._api import extract_file
from raytest.receiver._mpcs import MpcPairs, Mpcs
from raytest.receiver._selection import (
    select_by_sinr,
    select_common,
    select_earliest,
    select_isolated,
    select_persistent,
    select_strongest,
)
from raytest.receiver._stress import Stress, apply_stress
from raytest.receiver._truth import Fate, Label, Truth
from raytest.receiver._waveform_route import Waveform, receive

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
