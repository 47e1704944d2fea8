"""The distance likelihood for Gaussian errors: its derivatives at a point, and its bound over a box.

A difference x has the density f = (Φ((x − ε + d)/σ) − Φ((x − ε − d)/σ))/(2d), all in metres. Far in the tails
f is carried as an exponent and a factor, and near d = 0 as a series, so it neither underflows nor cancels.
"""

import math

import numpy as np

from raytest._core.arrays import FloatArray
from raytest._core.jit import helper, inlined
from raytest.estimators.distance.search.blocks import Blocks
from raytest.estimators.distance.search.derivatives import BY_D, BY_DD, BY_DE, BY_E, BY_EE, PARTS, VALUE
from raytest.estimators.distance.search.permanent import Permanent, permanent

_PEAK = 1 / math.sqrt(2 * math.pi)
_ROOT_HALF = math.sqrt(0.5)

# In standard deviations: where the normal tail is lost in rounding beside 1, and where erfc nears underflow.
_SATURATED = 8.5
_FAR = 20.0
# A row whose entries all lie this far outside the window has an exponent taken out.
_REMOTE = 6.0

_NEAR_AN_EDGE = -1.0

Interval = tuple[float, float]


@helper
def log_likelihood(
    blocks: Blocks, group: int, d: float, offset: float, reach: float, work: Permanent, out: FloatArray
) -> float:
    """A group's log-likelihood, with its derivatives in `out`. Errors beyond `reach` σ are impossible."""
    for part in range(PARTS):
        out[part] = 0.0
    entry, result, flat_rows = work.entry, work.result, 0
    for block in range(blocks.groups[group], blocks.groups[group + 1]):
        rows, columns, varying = blocks.rows[block], blocks.columns[block], np.int64(0)
        for row in range(rows):
            first = blocks.starts[block] + row * columns
            # A row that is far from the window's edges holds 1/2d and 0. That factor is taken out.
            near_an_edge = False
            for column in range(columns):
                x, std = abs(blocks.difference_m[first + column] - offset), blocks.std_m[first + column]
                for part in range(PARTS):
                    entry[row, column, part] = 0.0
                within_reach = x - d < reach * std
                work.values[row * columns + column] = entry[row, column, VALUE] = within_reach
                near_an_edge |= within_reach & (x - d > -_SATURATED * std)
            if not near_an_edge:
                flat_rows += 1
                continue
            varying |= 1 << row
            shift = _row_exponent(blocks, first, columns, offset - d, offset + d)
            out[VALUE] += shift
            for column in range(columns):
                if entry[row, column, VALUE]:
                    x, std = blocks.difference_m[first + column] - offset, blocks.std_m[first + column]
                    _write_density(x, std, d, shift, entry, row, column)
                    work.values[row * columns + column] = entry[row, column, VALUE]
        if columns == 1:
            for part in range(PARTS):
                result[part] = entry[0, 0, part]
        value = result[VALUE] if columns == 1 else permanent(work.values, rows, columns, varying, work)
        if not value > 0.0:
            out[VALUE] = -np.inf
            return out[VALUE]
        if value != 1.0:
            out[VALUE] += math.log(value)
        if not varying:
            continue
        slope_d, slope_e = result[BY_D] / value, result[BY_E] / value
        out[BY_D] += slope_d
        out[BY_E] += slope_e
        out[BY_DD] += result[BY_DD] / value - slope_d * slope_d
        out[BY_DE] += result[BY_DE] / value - slope_d * slope_e
        out[BY_EE] += result[BY_EE] / value - slope_e * slope_e
    if flat_rows:
        out[VALUE] -= flat_rows * math.log(2.0 * d)
        out[BY_D] -= flat_rows / d
        out[BY_DD] += flat_rows / (d * d)
    return out[VALUE]


@inlined
def _row_exponent(blocks: Blocks, first: int, columns: int, low: float, high: float) -> float:
    """The exponent to take out of a row whose every entry lies far outside (low, high); otherwise 0."""
    nearest = np.inf
    for at in range(first, first + columns):
        outside = abs(blocks.difference_m[at] - (low + high) / 2) - (high - low) / 2
        if outside < _REMOTE * blocks.std_m[at]:
            return 0.0
        outside /= blocks.std_m[at]
        nearest = outside if outside < nearest else nearest
    return -0.5 * nearest * nearest


@inlined
def _write_density(
    x: float, std: float, d: float, shift: float, entry: FloatArray, row: int, column: int
) -> None:
    """f·e^(−shift) and its derivatives, worked out in z = |x|/σ and δ = d/σ, where f_δδ = f_zz − 2f_δ/δ."""
    scale = 1.0 / std
    z, delta = abs(x) * scale, d * scale
    if delta * (1.0 + z) < 0.02:
        # φ(z) Σ He_2n(z) δ^2n/(2n + 1)!, with the Hermite polynomials He.
        density = _PEAK * math.exp(-0.5 * z * z - shift)
        he2 = z * z - 1.0
        he3 = z * he2 - 2.0 * z
        he4 = z * he3 - 3.0 * he2
        he5 = z * he4 - 4.0 * he3
        he6 = z * he5 - 5.0 * he4
        square = delta * delta
        f = density * (1.0 + square * (he2 / 6 + square * (he4 / 120 + square * he6 / 5040)))
        f_z = -density * (z + square * (he3 / 6 + square * he5 / 120))
        f_zz = density * (he2 + square * (he4 / 6 + square * he6 / 120))
        rate = density * (he2 / 3 + square * (he4 / 30 + square * he6 / 840))
        f_zd = -density * delta * (he3 / 3 + square * he5 / 30)
    else:
        near, far, inverse = z - delta, z + delta, 1.0 / delta
        at_near, at_far, mass = 0.0, 0.0, 1.0
        if near > -_SATURATED:
            at_near = _PEAK * math.exp(-0.5 * near * near - shift)
            mass = _tail(near, at_near, shift)
            if far < _SATURATED or z * delta < 20.0:
                at_far = _PEAK * math.exp(-0.5 * far * far - shift)
                mass -= _tail(far, at_far, shift)
        f = 0.5 * mass * inverse
        f_z = 0.5 * (at_far - at_near) * inverse
        f_zz = 0.5 * (near * at_near - far * at_far) * inverse
        rate = (0.5 * (at_far + at_near) - f) * inverse * inverse
        f_zd = (-0.5 * (near * at_near + far * at_far) - f_z) * inverse
    towards = -scale if x > 0.0 else scale
    entry[row, column, VALUE] = scale * f
    entry[row, column, BY_D] = scale * scale * rate * delta
    entry[row, column, BY_E] = scale * towards * f_z
    entry[row, column, BY_DD] = scale * scale * scale * (f_zz - 2.0 * rate)
    entry[row, column, BY_DE] = scale * scale * towards * f_zd
    entry[row, column, BY_EE] = scale * scale * scale * f_zz


@inlined
def _tail(z: float, density: float, shift: float) -> float:
    """Q(z)·e^(−shift), given φ(z)·e^(−shift). Far out, by the asymptotic series of Mills' ratio."""
    if z > _FAR:
        u = 1.0 / (z * z)
        return density / z * (1 - u * (1 - 3 * u * (1 - 5 * u * (1 - 7 * u * (1 - 9 * u * (1 - 11 * u))))))
    tail = 0.5 * math.erfc(z * _ROOT_HALF)
    return tail if shift == 0.0 else tail * math.exp(-shift)


@helper
def log_likelihood_bound(
    blocks: Blocks, group: int, distances: Interval, offsets: Interval, reach: float, work: Permanent
) -> tuple[float, float]:
    """An upper bound of a group's log-likelihood over a box of d and ε, and the box's resolution.

    The likelihood has no detail finer than the resolution. It is the least σ of the differences that an edge
    ε ± d can meet in the box. A difference more than 3σ from the edges counts with a third of its distance.
    """
    (d_low, d_high), (low, high) = distances, offsets
    centre, radius = (low + high) / 2, (high - low) / 2 + d_high
    edges = (d_low + d_high) / 2, (d_high - d_low + high - low) / 2
    uniform, total, product = 0.5 / d_low, 0.0, 1.0
    origin, end = blocks.starts[blocks.groups[group]], blocks.starts[blocks.groups[group + 1]]
    differences, stds = blocks.difference_m[origin:end], blocks.std_m[origin:end]
    resolution = _sort_out(differences, stds, (centre, radius), edges, uniform, reach, work.values)
    for block in range(blocks.groups[group], blocks.groups[group + 1]):
        rows, columns, start = blocks.rows[block], blocks.columns[block], blocks.starts[block]
        matrix, shift, shifted_row = work.values[start - origin :], 0.0, -1
        for at in range(rows * columns):
            if matrix[at] == _NEAR_AN_EDGE:
                x, std = abs(blocks.difference_m[start + at] - centre), blocks.std_m[start + at]
                if x - radius < _REMOTE * std:
                    shift = 0.0
                elif at // columns != shifted_row or shift == 0.0:
                    shifted_row = at // columns
                    first = start + shifted_row * columns
                    shift = _row_exponent(blocks, first, columns, centre - radius, centre + radius)
                    total += shift
                matrix[at] = _density_bound(x, std, radius, uniform, shift)
        product *= matrix[0] if columns == 1 else permanent(matrix, rows, columns, np.int64(0), work)
        if product == 0.0:
            return -np.inf, resolution
        if not 1e-30 < product < 1e30:
            total, product = total + math.log(product), 1.0
    return total + math.log(product), resolution


@inlined
def _sort_out(
    differences: FloatArray,
    stds: FloatArray,
    window: Interval,
    edges: Interval,
    uniform: float,
    reach: float,
    out: FloatArray,
) -> float:
    """Bound the densities well inside and outside the window, and mark the others. Returns the resolution.

    The widest window and the span of its edges are each given as a centre and a radius.
    """
    # Positive numbers have the order of their bits, and the least of whole numbers is found in vectors.
    resolution = never = np.float64(np.inf).view(np.int64)
    for at in range(len(differences)):
        x, std = abs(differences[at] - window[0]), stds[at]
        within_reach = x - window[1] < reach * std
        inside = (uniform * std < 0.2) & (x - window[1] < -4.0 * std)
        out[at] = (uniform if inside else _NEAR_AN_EDGE) if within_reach else 0.0
        detail = (abs(x - edges[0]) - edges[1]) * (1 / 3)
        bits = np.float64(detail if detail > std else std).view(np.int64) if within_reach else never
        resolution = bits if bits < resolution else resolution
    return float(np.int64(resolution).view(np.float64))


@inlined
def _density_bound(x: float, std: float, radius: float, uniform: float, shift: float) -> float:
    """f is at most the mass in the widest window over the narrowest width, and the Gaussian's peak in it."""
    near, far = (x - radius) / std, (x + radius) / std
    if uniform * std < 0.2 and near < _FAR and shift == 0.0:
        return uniform * 0.5 * math.erfc(near * _ROOT_HALF)
    density = _PEAK * math.exp(-0.5 * near * near - shift) if near > 0.0 else _PEAK
    mass = _tail(near, density, shift)
    if far < 5.0:
        mass -= _tail(far, 0.0, shift)
    return uniform * mass if 0.0 < uniform * mass < density / std else density / std
