"""A live view of a building, a campaign or a run, served to a browser on this machine."""

from typing import TYPE_CHECKING

from raytest._core.doors import door

if TYPE_CHECKING:
    from raytest.view.server.serve import address_of, listen, serve
    from raytest.view.target import open_target
else:
    __getattr__, __dir__ = door(__name__)

__all__: list[str] = []
