"""Races this tree against a commit and the installed peers, and prints the tables of docs/performance.md.

    pip install -e ".[peers,ifc]"                  # Sionna RT also needs LLVM 19
    python benchmarks/race.py --commit 62e73e6     # all sections
    python benchmarks/race.py --only plans threads
    python benchmarks/race.py --quick              # tiny sizes: shows that it works, and measures nothing

Each side runs in a process of its own, and the sides take turns. Run it on an idle machine.
"""

import argparse
import importlib
import sys
import tempfile
import time
import traceback
from pathlib import Path

from speed.setting import Race
from speed.trees import ROOT, Tree, exported

SECTIONS = ("quickstart", "campaign", "furnished", "plans", "diffraction", "threads")
SECTIONS += ("scaling", "stages", "estimators", "robust", "extraction")
PEERS = ("pyroomacoustics", "sionna")


def arguments():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--commit", metavar="REV", help="a commit of raytest to race against")
    parser.add_argument("--commit-cache", type=Path, metavar="FOLDER", help="keeps that commit's kernels")
    parser.add_argument("--only", nargs="+", choices=SECTIONS, default=SECTIONS)
    parser.add_argument("--peers", nargs="*", choices=PEERS, default=PEERS)
    parser.add_argument("--samples", type=Path, default=ROOT.parent / "shared" / "samples", metavar="FOLDER")
    parser.add_argument("--models", nargs="+", type=Path, metavar="FILE", help="replace the furnished models")
    parser.add_argument("--quick", action="store_true")
    return parser.parse_args()


def main():
    options, failed = arguments(), []
    # The cases are made by this tree, whichever raytest is installed.
    sys.path.insert(1, str(ROOT))
    with tempfile.TemporaryDirectory() as scratch:
        trees = [Tree("this tree", ROOT, None)]
        if options.commit:
            trees.append(exported(options.commit, options.commit_cache or Path(scratch) / "commit"))
        race = Race(trees, options.peers, options.quick, options.samples, options.models or [], Path(scratch))
        for name in options.only:
            print(f"\n## {name}" + " (quick: these figures mean nothing)" * options.quick, flush=True)
            started = time.perf_counter()
            try:
                importlib.import_module(f"speed.sections.{name}").run(race)
            except Exception:
                traceback.print_exc()
                failed.append(name)
            print(f"({name} took {time.perf_counter() - started:.0f} s)", file=sys.stderr)
    if failed:
        sys.exit(f"These sections failed: {', '.join(failed)}")


if __name__ == "__main__":
    main()
