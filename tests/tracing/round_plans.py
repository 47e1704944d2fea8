"""Holds both engines against brute force on random plans with round numbers.

    python -m tests.tracing.round_plans [--count 2000] [--first 0]

Rays meet corners, jambs, sills and the rims of rugs, and nodes lie on walls, floor and ceiling.
"""

import argparse
import sys

import numpy as np

from raytest.tracing import trace
from tests.tracing.brute_force import assert_same_paths, brute_force
from tests.tracing.meshes import trace_mesh
from tests.tracing.plans import assert_sound_interactions, random_plan


def check_round_plan(seed):
    """Returns the number of paths. Raises AssertionError if an engine has others."""
    scene, rng = random_plan(seed, round_numbers=True), np.random.default_rng(seed)
    z = scene.triangles[:, :, 2]
    heights = np.clip(rng.choice([0, 1, 1.5, 2, 3], 6), z.min(), z.max())
    source, *receivers = np.column_stack([rng.integers(0, 7, (6, 2)), heights])
    order, transmissions = 2 + seed % 2, seed % 3
    expected = brute_force(scene, source, receivers, order, transmissions)
    for paths in (
        trace(scene, source, receivers, order, max_transmissions=transmissions),
        trace_mesh(scene, source, receivers, order, transmissions),
    ):
        assert_same_paths(paths, expected)
        assert_sound_interactions(paths)
    return len(paths)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--count", type=int, default=2000)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    arguments = parser.parse_args()
    agree = paths = 0
    for seed in range(arguments.first, arguments.first + arguments.count):
        try:
            paths += check_round_plan(seed)
            agree += 1
        except AssertionError as error:
            print(f"seed {seed}: {error}", flush=True)
    print(f"{agree:,} of {arguments.count:,} plans agree in both engines, with {paths:,} paths.")
    sys.exit(agree < arguments.count)


if __name__ == "__main__":
    main()
