"""The manual's pictures can be made anew, and each stands on a page."""

import numpy as np
import pytest
from PIL import Image

from pictures import NAMES
from pictures.__main__ import IMAGES, make
from tests.test_docs import PAGES


@pytest.mark.parametrize("name", NAMES)
def test_a_picture_in_the_manual_is_what_its_script_draws(name, tmp_path):
    made, kept = (Image.open(path).convert("L") for path in (make(name, tmp_path), IMAGES / f"{name}.png"))
    # Blurred, since versions of Matplotlib place text a little differently.
    made, kept = (np.asarray(image.reduce(60), float) for image in (made, kept))
    assert np.corrcoef(made.ravel(), kept.ravel())[0, 1] > 0.9, f"run: python -m pictures {name}"


def test_every_picture_is_small_and_stands_on_a_page():
    manual = "".join(page.read_text(encoding="utf-8") for page in PAGES)
    for path in IMAGES.iterdir():
        assert f"images/{path.name})" in manual
        assert path.stat().st_size < 300_000
