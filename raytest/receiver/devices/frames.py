"""The frame that a node measures directions in, or having none."""

import math

import numpy as np

from raytest._core.arrays import FloatArray, KeyArray, group_of_rows
from raytest._core.random import on_sphere, uniforms
from raytest.receiver.mpcs import Mpcs


def transformed(matrix: FloatArray, vectors: FloatArray) -> FloatArray:
    """(n, I) from (I, J) or (n, I, J), and (n, J). Unlike BLAS, it rounds a row alike for any n."""
    total = matrix[..., 0] * vectors[:, :1]
    for column in range(1, vectors.shape[1]):
        total += matrix[..., column] * vectors[:, column, None]
    return total


def composed(second: FloatArray, first: FloatArray) -> FloatArray:
    """(n, 3, 3) one rotation after another."""
    return np.stack([transformed(second, first[:, :, column]) for column in range(3)], axis=2)


def rotations(turn: FloatArray) -> FloatArray:
    """(n, 3, 3) about each of (n, 3) vectors, anticlockwise by its length in radians."""
    angle = np.linalg.norm(turn, axis=1)[:, None, None] / np.pi
    cross = np.cross(np.eye(3), turn[:, None])
    return np.eye(3) + np.sinc(angle) * cross + np.sinc(angle / 2) ** 2 / 2 * composed(cross, cross)


def without_directions(mpcs: Mpcs) -> Mpcs:
    """The MPCs of a node with one antenna. The observer's directions stay."""
    columns = "direction direction_std_rad azimuth_rad direction_bias_rad front front_probability"
    return mpcs._with(**dict.fromkeys(columns.split()))


def azimuth_of(vectors: FloatArray) -> FloatArray:
    return np.arctan2(vectors[:, 1], vectors[:, 0])


def levelled(mpcs: Mpcs) -> Mpcs:
    """A node that measures azimuths alone takes every path to be horizontal."""
    if mpcs.direction is not None or (azimuth := mpcs.azimuth_rad) is None:
        return mpcs
    return mpcs._with(direction=-np.column_stack([np.cos(azimuth), np.sin(azimuth), 0 * azimuth]))


def in_turned_frame(mpcs: Mpcs, angle_rad: float, keys: KeyArray, *, any_axis: bool) -> Mpcs:
    """Turns each link's directions about an axis drawn from its key: up or down, unless `any_axis`.

    A direction that was measured only in part cannot be turned, and becomes NaN. An azimuth turns with the
    horizontal path that it stands for.
    """
    axes = on_sphere(*uniforms(keys, 2).T)
    axis = (axes if any_axis else np.copysign([0.0, 0.0, 1.0], axes))[group_of_rows(mpcs.offsets)]

    def turned(vectors: FloatArray | None) -> FloatArray | None:
        if vectors is None:
            return None
        # Rodrigues' formula.
        along = axis * np.sum(axis * vectors, axis=1, keepdims=True)
        return along + math.cos(angle_rad) * (vectors - along) + math.sin(angle_rad) * np.cross(axis, vectors)

    level = turned(levelled(mpcs._with(direction=None)).direction)
    azimuth_rad = None if level is None else azimuth_of(-level)
    return mpcs._with(direction=turned(mpcs.direction), azimuth_rad=azimuth_rad, front=turned(mpcs.front))
