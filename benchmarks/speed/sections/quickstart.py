"""A newcomer's wait: `raytest run` on the commit's own quickstart file, with an empty cache and again."""

import math
import shutil
from dataclasses import replace
from functools import partial

from speed.commands import run_cost
from speed.tables import figure, print_table
from speed.timing import in_turns


def run(race):
    campaign = race.trees[-1].folder / "campaigns" / "quickstart.toml"

    def seconds(tree):
        return run_cost(tree, campaign, *race.size((), ("--pairs", 20))).seconds

    cold = [replace(tree, cache=race.scratch / f"empty{index}") for index, tree in enumerate(race.trees)]
    timers = {tree.name: partial(seconds, tree) for tree in race.size(cold, race.trees)}

    def rows():
        for label, turns in (("first, with compiling", 1), ("second", race.size(3, 1))):
            ours, *theirs = in_turns(timers, turns, math.inf).values()
            yield [
                label,
                f"{ours:.1f} s",
                *(cell for old in theirs for cell in (f"{old:.1f} s", figure(old / ours))),
            ]

    for tree in race.trees:
        tree.compile_bytecode()
    heading = ["run", "this tree", *(title for name in race.commits for title in (name, "times faster"))]
    print_table(f"`raytest run` on the `quickstart` file of {race.trees[-1].name}:", heading, rows())
    for tree, filled in zip(race.trees[1:], cold[1:], strict=True):
        if filled.cache.exists():
            # The later sections need not compile these kernels again.
            shutil.copytree(filled.cache, tree.cache, dirs_exist_ok=True)
