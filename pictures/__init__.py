"""The pictures of the manual. Each module's `draw` returns the figure of docs/images that has its name."""

NAMES = ("virtual-sources", "aliens", "plane-waves", "devices", "budget", "ifc-and-ros")
