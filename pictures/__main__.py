"""Makes the manual's pictures anew, or only those that are named. Run it from the repository's root.

python -m pictures [NAME ...]
"""

import importlib
import io
import sys
from pathlib import Path

from PIL import Image, ImageOps

from pictures import NAMES
from raytest.report import house_style

IMAGES = Path(__file__).parents[1] / "docs" / "images"
_MARGIN_PIXELS = 12


def make(name: str, folder: Path) -> Path:
    png, path = io.BytesIO(), folder / f"{name}.png"
    with house_style():
        importlib.import_module(f"pictures.{name.replace('-', '_')}").draw().savefig(png, format="png")
    image = ImageOps.expand(Image.open(png).convert("RGB"), _MARGIN_PIXELS, "white")
    # A palette makes the file much smaller.
    image.quantize(256, Image.Quantize.MAXCOVERAGE).save(path, optimize=True)
    return path


if __name__ == "__main__":
    if unknown := [name for name in sys.argv[1:] if name not in NAMES]:
        sys.exit(f"There is no picture {unknown[0]}; choose from {', '.join(NAMES)}")
    for name in sys.argv[1:] or NAMES:
        print("Wrote", make(name, IMAGES))
