"""Solid walls: paths are found between sheets, and then solved again between faces and through slabs."""
