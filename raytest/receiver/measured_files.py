"""From files of measured channels to tables of MPCs."""

import itertools
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple, cast

import numpy as np
import pandas as pd

from raytest._core.checks import array, checked
from raytest._core.errors import InputError, InputWarning
from raytest._io.instruments.formats import read_sweeps
from raytest._io.instruments.sweep import Sweep
from raytest._io.tables import read_table
from raytest._io.toml import validate
from raytest.channel import Signals
from raytest.receiver.calibration.packets import as_packets
from raytest.receiver.calibration.pulse import Pulse, measured_pulse
from raytest.receiver.calibration.ringing import LEAST_SHARING, shared_pulse
from raytest.receiver.calibration.signals import Learning, likeliest_reading
from raytest.receiver.calibration.spectra import spectra_of
from raytest.receiver.extraction.extractor import DEFAULT_EXTRACTION, Extraction
from raytest.receiver.extraction.settings import FileExtraction
from raytest.receiver.measured_channel import fit_channel
from raytest.receiver.mpcs import Mpcs

Progress = Callable[[int, int], None]
_MOST_PLOTTED, _MOST_SHARING = 12, 64


class _Channels(NamedTuple):
    read: Callable[[], Iterable[tuple[Path, Sweep]]]
    total: int
    several_files: bool


@checked
def extract_file(
    path: str | Path,
    extraction: Extraction = DEFAULT_EXTRACTION,
    *,
    links: bool = False,
    band_hz: tuple[float, float] | None = None,
    start_s: float | None = None,
    variable: str | None = None,
    columns: str | None = None,
    flat: bool = False,
    pulse: str | Path = "auto",
    average: bool = False,
    dense_peaks: bool | None = None,
) -> pd.DataFrame:
    """Find the MPCs of each measured channel in a file, as `raytest extract` does.

    Args:
        path: Frequency responses or CIRs, in any format that `raytest extract` reads.
        extraction: How MPCs are found.
        links: Whether the file is instead a table of such files, with the columns file, node and observer.
        band_hz: The lowest and the highest frequency to use, in Hz.
        start_s: The earliest delay in a frequency response, in seconds. Its delays repeat every 1/step.
        variable: The array to read in an NPZ or Matlab file, or the one channel to read in another.
        columns: Titles in place of a table's own, as in "frequency_hz,db,deg". "-" skips a column.
        flat: Whether to trust that paths and noise have flat spectra, instead of learning their shapes.
        pulse: A calibration file that holds a lone path, or how to learn the pulse: "direct" from each
            channel's direct path, "shared" from all channels, or "smooth" as a spectrum without a phase.
            "auto" is "direct" where the later echoes confirm it, and otherwise "smooth".
        average: Whether a file's channels are packets of one link, to be aligned and averaged.
        dense_peaks: Whether peaks of dense multipath count as MPCs. None: in packets and long ringing.

    Returns:
        One row for each MPC, with its channel, delay, standard deviation, amplitude and SINR, and its
        direction if there is an array. With `links`, an MPC table of pairs of nodes for `raytest estimate`.

    Example:
        >>> import numpy as np
        >>> from raytest.receiver import extract_file
        >>> f = np.linspace(6e9, 7e9, 201)
        >>> noise = np.random.default_rng(0).normal(0, 0.01, (201, 2)) @ [1, 1j]
        >>> np.savez("sweep.npz", frequency_hz=f, H=np.exp(-2j * np.pi * f * 20e-9) + noise)
        >>> (extract_file("sweep.npz").delay_s * 1e9).round(1).tolist()
        [20.0]
    """
    band = None if band_hz is None else array(band_hz, "band_hz", np.float64, (2,)).tolist()
    settings = {name: getattr(extraction, name) for name in Extraction.model_fields}
    settings |= {"band_hz": band, "start_s": start_s, "variable": variable, "columns": columns, "flat": flat}
    settings |= {"pulse": str(pulse), "average": average, "dense_peaks": dense_peaks}
    options = validate(FileExtraction, settings, "options")
    return links_table(Path(path), options) if links else files_table([Path(path)], options)


def files_table(
    paths: list[Path], options: FileExtraction, progress: Progress | None = None, plot: Path | None = None
) -> pd.DataFrame:
    """The MPCs of every channel of the files."""
    channels = [(path, sweep) for path in paths for sweep in _channels_of(path, options)]
    found = _extract_each(_Channels(lambda: channels, len(channels), len(paths) > 1), options, progress, plot)
    tables = []
    for (path, sweep), table in zip(channels, found, strict=True):
        labels = {"file": str(path)} if len(paths) > 1 else {}
        tables.append(_labelled(table, **labels, channel=sweep.channel))
    return pd.concat(tables, ignore_index=True)


def read_links(path: Path) -> pd.DataFrame:
    """The table that says which file holds which link, with the files' paths made whole."""
    names = ("file", "node", "observer", "channel", "pair")
    links = read_table(path, names[:3], names[3:], text=names)
    keys = [name for name in ("pair", "node", "observer") if name in links]
    if "pair" in links:
        links["node"] = links["node"].str.upper()
        if (wrong := ~links["node"].isin(["A", "B"]) | (links["pair"] == "")).any():
            raise InputError(
                f"{path}: line {wrong.idxmax()}: with a column pair, a row needs its pair, and node A or B"
            )
    elif links["node"].nunique() < 2:
        raise InputError(f"{path}: names only one node, and a pair needs two")
    if (twice := links.duplicated(keys)).any():
        raise InputError(f"{path}: line {twice.idxmax()}: this {' and '.join(keys)} came before")
    links["file"] = [path.parent / name.replace("\\", "/") for name in links["file"]]
    return links if "channel" in links else links.assign(channel="")


def extract_links(
    path: Path, options: FileExtraction, progress: Progress | None = None, links: pd.DataFrame | None = None
) -> pd.DataFrame:
    """The MPCs of each link that a table lists, with its node and observer, and its pair if it has one.

    One file is in memory at a time. A link without MPCs has no rows, and is named in a warning.
    `links` stands in for what `read_links` finds in the file.
    """
    links = read_links(path) if links is None else links
    return _link_rows(links, _mpcs_by_line(path, links, options, progress, None))


def links_table(
    path: Path, options: FileExtraction, progress: Progress | None = None, plot: Path | None = None
) -> pd.DataFrame:
    """The MPC table that `raytest estimate` reads. Without a column `pair`, any two nodes make a pair."""
    links = read_links(path)
    found = _mpcs_by_line(path, links, options, progress, plot)
    if "pair" not in links:
        links = pd.concat(
            links[links["node"] == node].assign(pair=f"{a}-{b}", node=side)
            for a, b in itertools.combinations(links["node"].unique(), 2)
            for side, node in (("A", a), ("B", b))
        )
    table = _link_rows(links, found)
    if lost := [pair for pair in links["pair"].unique() if pair not in set(table["pair"].unique())]:
        warnings.warn(
            f"{path}: no MPCs, and so no rows, for the pairs {_some(lost)}", InputWarning, stacklevel=2
        )
    return table


def _link_rows(links: pd.DataFrame, found: dict[int, pd.DataFrame]) -> pd.DataFrame:
    tables = [found[line] for line in links.index]
    labels = links[[name for name in ("pair", "node", "observer") if name in links]]
    labels = labels.iloc[np.repeat(np.arange(len(links)), [len(table) for table in tables])]
    return pd.concat([labels.reset_index(drop=True), pd.concat(tables, ignore_index=True)], axis=1)


def _mpcs_by_line(
    path: Path, links: pd.DataFrame, options: FileExtraction, progress: Progress | None, plot: Path | None
) -> dict[int, pd.DataFrame]:
    wanted = links.drop_duplicates(["file", "channel"]).sort_values("file", kind="stable")

    def channels() -> Iterator[tuple[Path, Sweep]]:
        for file, rows in wanted.groupby("file", sort=False):
            sweeps = _channels_of(file, options)
            for line, channel in rows["channel"].items():
                yield file, _named(sweeps, channel, f"{path}: line {line}: {file}")

    tables = _extract_each(
        _Channels(channels, len(wanted), wanted["file"].nunique() > 1), options, progress, plot
    )
    found = dict(zip(zip(wanted["file"], wanted["channel"], strict=True), tables, strict=True))
    return {line: found[file, channel] for line, file, channel in links[["file", "channel"]].itertuples()}


def _named(sweeps: list[Sweep], channel: str, where: str) -> Sweep:
    if not channel and len(sweeps) == 1:
        return sweeps[0]
    exact = [sweep for sweep in sweeps if sweep.channel == channel]
    for sweep in exact or [sweep for sweep in sweeps if sweep.channel.lower() == channel.lower()]:
        return sweep
    cause = f"no channel '{channel}'" if channel else "several channels, so the row needs a column channel"
    raise InputError(f"{where} has {cause} (found: {_some(sweep.channel for sweep in sweeps)})")


def _some(names: Iterable[str]) -> str:
    first = list(itertools.islice(names, 9))
    return ", ".join(first[:8]) + (", ..." if len(first) > 8 else "")


def _channels_of(path: Path, options: FileExtraction) -> list[Sweep]:
    sweeps = read_sweeps(path, options.variable, options.columns)
    with _naming(path):
        return as_packets(sweeps) if options.average else sweeps


@contextmanager
def _naming(where: str | Path) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{where}: {error}") from None


def _pulse(channels: _Channels, options: FileExtraction) -> Pulse | Learning:
    if path := options.pulse_file:
        if not path.exists():
            raise InputError(f"the pulse '{path}' is no file, nor one of auto, smooth, direct and shared")
        sweeps = _channels_of(path, options.model_copy(update={"variable": None}))
        with _naming(path):
            if len(sweeps) > 1:
                raise InputError(f"a pulse is one channel, not {_some(sweep.channel for sweep in sweeps)}")
            return measured_pulse(sweeps[0])
    if options.pulse != "shared":
        return cast(Learning, options.pulse)
    if channels.total < LEAST_SHARING:
        raise InputError(f"a shared pulse needs {LEAST_SHARING} channels or more, not {channels.total}")
    problems = []
    for path, sweep in itertools.islice(channels.read(), 0, None, -(-channels.total // _MOST_SHARING)):
        with _naming(f"{path}: channel {sweep.channel}"):
            problems.append(likeliest_reading(spectra_of(sweep, options.band_hz, options.start_s)))
    return shared_pulse(problems)


def _extract_each(
    channels: _Channels, options: FileExtraction, progress: Progress | None, plot: Path | None
) -> list[pd.DataFrame]:
    tables, empty, count, pulse = [], [], channels.total, _pulse(channels, options)
    panels: list[tuple[str, Signals, Mpcs]] = []
    for path, sweep in channels.read():
        where = f"{path}: channel {sweep.channel}" if count > 1 else str(path)
        with _naming(where):
            signals, mpcs, source = fit_channel(sweep, options, pulse)
        tables.append(_mpc_table(mpcs))
        if tables[-1].empty:
            empty.append(f"{path.name} ({sweep.channel})" if channels.several_files else sweep.channel)
        if plot and len(panels) < _MOST_PLOTTED:
            packets = "" if sweep.repeats is None else f", mean of {len(sweep.repeats)} packets"
            panels.append((f"{path.name}, channel {sweep.channel}: {source} pulse{packets}", signals, mpcs))
        if progress:
            progress(len(tables), count)
    if empty:
        which = f"{len(empty)} of {count} channels: {_some(empty)}" if count > 1 else where
        warnings.warn(f"nothing stands out from the noise in {which}", InputWarning, stacklevel=2)
    if plot:
        from raytest.receiver.extraction.plot import plot_channels

        plot_channels(plot, panels)
    return tables


def _mpc_table(mpcs: Mpcs) -> pd.DataFrame:
    assert mpcs.amplitude is not None and mpcs.sinr is not None
    columns = {
        "delay_s": mpcs.delay_s,
        "delay_std_s": mpcs.delay_std_s,
        "amplitude_re": mpcs.amplitude.real,
        "amplitude_im": mpcs.amplitude.imag,
        "power_db": 20 * np.log10(np.abs(mpcs.amplitude)),
        "sinr_db": 10 * np.log10(mpcs.sinr),
    }
    if mpcs.direction is not None and mpcs.direction_std_rad is not None:
        columns |= dict(zip(("dir_x", "dir_y", "dir_z"), mpcs.direction.T, strict=True))
        columns["dir_std_deg"] = np.degrees(mpcs.direction_std_rad)
    return pd.DataFrame(columns)


def _labelled(table: pd.DataFrame, **labels: str) -> pd.DataFrame:
    return table.assign(**labels)[[*labels, *table.columns]]
