"""A child process that runs functions, so that each side of a race has its own raytest and its own memory."""

import os
import pickle
import subprocess
import sys
import traceback
from pathlib import Path

_kept = {}


class Worker:
    """Functions and classes travel by name. Their modules must import with the worker's raytest."""

    def __init__(self, environment):
        command, pipe = [sys.executable, "-c", "import speed.worker as w; w.serve()"], subprocess.PIPE
        # The current folder comes first on Python's path, and so must hold no raytest.
        folder = Path(__file__).parents[1]
        self._process = subprocess.Popen(command, stdin=pipe, stdout=pipe, env=environment, cwd=folder)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._process.kill()
        self._process.communicate()

    def call(self, function, *arguments):
        self._process.stdin.write(pickle.dumps((function, arguments)))
        self._process.stdin.flush()
        try:
            failure, result = pickle.load(self._process.stdout)
        except EOFError:
            raise RuntimeError(f"the worker ended with status {self._process.wait()}") from None
        if failure:
            raise RuntimeError(f"the worker failed:\n{failure}")
        return result

    def keep(self, name, kind, *arguments):
        """Builds an object in the worker, in place of any other of that name. Returns a stand-in for it."""
        self.call(_keep, name, kind, arguments)
        return _StandIn(self, name)


class _StandIn:
    def __init__(self, worker, name):
        self._worker, self._name = worker, name

    def __getattr__(self, method):
        return lambda *arguments: self._worker.call(_use, self._name, method, arguments)


def _keep(name, kind, arguments):
    _kept.pop(name, None)
    _kept[name] = kind(*arguments)


def _use(name, method, arguments):
    return getattr(_kept[name], method)(*arguments)


def serve():
    # What libraries print must stay out of the answers.
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    while sys.stdin.buffer.peek(1):
        try:
            function, arguments = pickle.load(sys.stdin.buffer)
            answer = pickle.dumps((None, function(*arguments)))
        except Exception:
            answer = pickle.dumps((traceback.format_exc(), None))
        answers.write(answer)
        answers.flush()
