"""A testbed for UWB localization from multipath components."""
