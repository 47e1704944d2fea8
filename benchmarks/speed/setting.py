"""What every section is given."""

from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

from speed.trees import Tree


@dataclass(frozen=True)
class Race:
    trees: list[Tree]
    """This tree, and then the commit if there is one"""
    peers: list[str]
    quick: bool
    samples: Path
    models: list[Path]
    scratch: Path

    @property
    def ours(self):
        return self.trees[0]

    @property
    def commits(self):
        return [tree.name for tree in self.trees[1:]]

    def size(self, full, quick):
        return quick if self.quick else full

    def has(self, peer):
        if peer in self.peers and find_spec(peer) is None:
            print(f"\nSkipping {peer}, which is not installed.")
            return False
        return peer in self.peers

    @contextmanager
    def workers(self):
        """A worker for each tree, by its name."""
        with ExitStack() as stack:
            yield {tree.name: stack.enter_context(tree.worker()) for tree in self.trees}
