"""Running the command line in tests."""

import subprocess
import sys

from raytest._cli import main


def raytest(*arguments):
    """Runs a command in this process, and returns its exit code."""
    try:
        main([str(argument) for argument in arguments])
    except SystemExit as stop:
        return stop.code or 0
    return 0


def start(*arguments, **options):
    """Starts a command as a process of its own."""
    command = [sys.executable, "-m", "raytest", *map(str, arguments)]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options)
