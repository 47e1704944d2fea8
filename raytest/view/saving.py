"""The present state as a file to download. The server writes nothing that lasts."""

import io
import tempfile
import zipfile
from pathlib import Path, PureWindowsPath
from typing import NamedTuple

from raytest._core.errors import InputError
from raytest.campaign import commented_toml
from raytest.scene import save_scene
from raytest.view.edited import edit_pair, replay_edited
from raytest.view.state import ViewState
from raytest.view.target import Target

_CAMPAIGN_FILE = "view.toml"


class Download(NamedTuple):
    name: str
    content: bytes


def saved_campaign(target: Target, state: ViewState) -> Download:
    """A campaign's file; or, if that cannot name its building, a zip file with both."""
    base = target.replay(state.pair, state.point)
    edited = edit_pair(base, state.edits)
    replay_edited(base, edited)  # what cannot run is not saved
    plan = target.plan_table(base.plan)
    heading = (
        f"Saved by raytest view, which showed pair {base.draw} of this campaign. All its pairs stand at the "
        "same place, and differ in their noise. For more of them: raytest run FILE --pairs 500"
    )
    try:
        text = commented_toml(heading, edited.content | ({"plan": plan} if plan else {}), {})
    except TypeError:
        raise InputError("an option of this campaign is None, which a TOML file cannot hold") from None
    if plan:
        return Download(_CAMPAIGN_FILE, text.encode())
    name = edited.content["plan"]["file"]
    if PureWindowsPath(name).name != name:
        raise InputError(f"the building's name '{base.plan}' cannot be that of a file")
    assert base.scene is not None
    with tempfile.TemporaryDirectory() as folder, zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        save_scene(base.scene, stored := Path(folder) / "building")
        archive.write(stored, name)
        archive.writestr(_CAMPAIGN_FILE, text)
    return Download("view.zip", buffer.getvalue())
