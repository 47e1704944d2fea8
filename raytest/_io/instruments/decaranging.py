"""The DW1000's accumulators, as Decawave's program DecaRanging logs them."""

import re
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np

from raytest._core.arrays import ComplexArray
from raytest._core.errors import InputError, InputWarning
from raytest._io.instruments.packets import sweep_of_packets
from raytest._io.instruments.sweep import Sweep
from raytest._io.text import MAX_TEXT_BYTES, checked_file, marked_encoding

TAP_S = 1 / 998.4e6

_STRAY = bytes(byte for byte in range(256) if not 32 <= byte < 127 and byte not in b"\t\r\n")
_SIGNS = re.compile(r"created by DecaRanging|Accum Len \d")
_START = re.compile(r"Accum Len *(\d{1,4})\b")
_TAPS = re.compile(r"(?:\s+-?\d{1,5}[ \t]*,[ \t]*-?\d{1,5}(?!\S))*+")
_FIRST_PATH = re.compile(r"HLP\( *(\d{1,4}(?:\.\d+)?)\)")
_SYMBOLS = re.compile(r"PSC\( *(\d{1,5})\)")
# The sender's address in an IEEE 802.15.4 data frame, after a receiver's address of 8 or 2 bytes.
_SENDER = re.compile(r"RX DATA: *[46]1(?:cc\w{22}(\w{16})|c8\w{10}(\w{16})|8c\w{22}(\w{4})|88\w{10}(\w{4}))")
_FLIGHT = re.compile(r"ToF: *(-?\d{1,6}\.\d+) ns")


class _Packet(NamedTuple):
    taps: ComplexArray
    """for one preamble symbol"""
    first_path: float
    """in taps, as the chip found it"""


def is_decaranging(path: Path) -> bool:
    with checked_file(path, 4 * MAX_TEXT_BYTES).open("rb") as file:
        return bool(_SIGNS.search(_printable(file.read(1 << 16))))


def read_decaranging(path: Path) -> list[Sweep]:
    """One channel for each sender, with its packets as repeats."""
    text = _printable(checked_file(path, MAX_TEXT_BYTES).read_bytes())
    senders = _packets_by_sender(path, text)
    # The log does not say whose a range is.
    flights_ns = [float(each) for each in _FLIGHT.findall(text)] if len(senders) == 1 else []
    flight_s = 1e-9 * float(np.median(flights_ns)) if flights_ns else 0.0
    return [
        _sweep(path, sender if len(senders) > 1 else "0", packets, flight_s)
        for sender, packets in senders.items()
    ]


def _printable(data: bytes) -> str:
    if encoding := marked_encoding(data):
        data = data.decode(encoding, "ignore").encode("ascii", "ignore")
    return data.translate(None, _STRAY).decode("ascii")


def _packets_by_sender(path: Path, text: str) -> dict[str, list[_Packet]]:
    found: list[tuple[str, _Packet]] = []
    total = end = 0
    for start in _START.finditer(text):
        above, total = text[end : start.start()], total + 1
        taps = _TAPS.match(text, start.end())
        assert taps is not None
        end = taps.end()
        numbers = np.array(taps[0].replace(",", " ").split(), np.float64)
        first_path, symbols, sender = (each.findall(above) for each in (_FIRST_PATH, _SYMBOLS, _SENDER))
        if (
            len(numbers) == 2 * int(start[1])
            and numbers.any()
            and first_path
            and symbols
            and int(symbols[-1])
        ):
            packet = _Packet(numbers.view(np.complex128) / int(symbols[-1]), float(first_path[-1]))
            if packet.first_path < len(packet.taps):
                found.append((_bytes_reversed("".join(sender[-1])) if sender else "", packet))
    if not found:
        cause = (
            "no packet is whole"
            if total
            else "it has no 'Accum Len'; turn on the logging of channel responses"
        )
        raise InputError(f"{path}: is a DecaRanging log, but {cause}")
    names = list(dict.fromkeys(name for name, _ in found if name)) or [""]
    senders = {name: [p for sender, p in found if sender == name or len(names) == 1] for name in names}
    if lost := total - sum(map(len, senders.values())):
        warnings.warn(
            f"{path}: left out {lost} of {total} packets as cut short or damaged", InputWarning, stacklevel=2
        )
    return senders


def _bytes_reversed(digits: str) -> str:
    return "".join(reversed(re.findall("..", digits)))


def _sweep(path: Path, name: str, packets: list[_Packet], flight_s: float) -> Sweep:
    if len(lengths := {len(packet.taps) for packet in packets}) > 1:
        counts = " and ".join(map(str, sorted(lengths)[:4]))
        raise InputError(
            f"{path}: has packets of {counts} taps; log each setting of the radio in its own file"
        )
    taps, first_path = (np.array(column) for column in zip(*packets, strict=True))
    return sweep_of_packets(name, taps, first_path, TAP_S, flight_s)
