"""To how many digits a file wrote its coordinates."""

import numpy as np

from raytest._core.arrays import FloatArray

_UNITS_M = (1.0, 0.0254, 0.3048)
_STEPS_M = sorted((unit * 10.0**-digits for unit in _UNITS_M for digits in range(8)), reverse=True)
_COARSEST_M, _FINEST_M = 0.01, 5e-6
"""The tracer's own tolerances cover finer steps."""
_EVIDENCE = 4
"""So many different numbers must use the last digit. Fewer were typed, not rounded."""
_SIGNIFICANT_DIGITS = (5, 6, 7)


def rounding_step(coordinates: FloatArray, coarsest_m: float = _COARSEST_M) -> float:
    """The step [m] to which coordinates were rounded, or 0 if they show none up to `coarsest_m`.

    It knows decimals of metres, inches and feet, and a fixed number of significant digits.
    """
    values = np.unique(np.abs(coordinates))
    is_single = (values == values.astype(np.float32)).all()
    noise_m = values * (2.0**-23 if is_single else 2.0**-50)
    steps_m = _decimal_step(values, noise_m), _significant_step(values, noise_m)
    return max((step_m for step_m in steps_m if _FINEST_M <= step_m <= coarsest_m), default=0.0)


def _decimal_step(values: FloatArray, noise_m: FloatArray) -> float:
    for step_m in _STEPS_M:
        if step_m >= 8 * noise_m.max() and _on_grid(values, step_m, noise_m).all():
            return step_m if np.sum(~_on_grid(values, 10 * step_m, noise_m)) >= _EVIDENCE else 0.0
    return 0.0


def _significant_step(values: FloatArray, noise_m: FloatArray) -> float:
    """The step of the largest values that use their last digit."""
    values, noise_m = values[values > _FINEST_M], noise_m[values > _FINEST_M]
    for digits in _SIGNIFICANT_DIGITS if len(values) else ():
        steps_m = 10.0 ** (np.floor(np.log10(values)) + 1 - digits)
        if (steps_m >= 8 * noise_m).all() and _on_grid(values, steps_m, noise_m).all():
            telling = steps_m[~_on_grid(values, 10 * steps_m, noise_m)]
            return float(telling.max()) if len(telling) >= _EVIDENCE else 0.0
    return 0.0


def _on_grid(values: FloatArray, step_m: FloatArray | float, noise_m: FloatArray) -> np.ndarray:
    return np.abs(values - np.round(values / step_m) * step_m) <= noise_m + 1e-6 * step_m
