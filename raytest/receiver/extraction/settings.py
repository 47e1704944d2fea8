"""The options of `raytest extract`."""

from pathlib import Path

from pydantic import Field, field_validator

from raytest.receiver.extraction.extractor import Extraction


class FileExtraction(Extraction):
    """How MPCs are found in measured files. `extract_file` describes the settings."""

    band_hz: tuple[float, float] | None = None
    start_s: float | None = None
    variable: str | None = None
    columns: str | None = None
    flat: bool = False
    pulse: str = Field(default="auto", min_length=1)
    average: bool = False
    dense_peaks: bool | None = None

    @property
    def pulse_file(self) -> Path | None:
        return None if self.pulse in ("auto", "smooth", "direct", "shared") else Path(self.pulse)

    @field_validator("band_hz")
    @classmethod
    def _rises(cls, band_hz: tuple[float, float] | None) -> tuple[float, float] | None:
        if band_hz is not None and not band_hz[0] < band_hz[1]:
            raise ValueError(f"must be a lower and a higher frequency in Hz, not {band_hz}")
        return band_hz
