"""The ``ccrh`` command. Each subcommand is a module with ``add_arguments`` and ``run``."""

import argparse
import importlib
import os
import re
import sys
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

from ccrh_planner import __version__
from ccrh_planner.errors import InputError

COMMANDS = {
    "sim": "drive a scenario or a recorded scene",
    "replay": "run the planner over a rosbag, without ROS",
    "bank": "learn prediction errors from recordings, and test their promise",
    "node": "run the planner node",
    "solve": "solve saved programs",
    "paper": "reproduce the paper's studies",
}


class Parser(argparse.ArgumentParser):
    """Reports mistakes in one line, and reads ``-3.5,2`` as a value rather than a flag."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **{"allow_abbrev": False, **kwargs})
        self._negative_number_matcher = re.compile(r"^-\.?\d")

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see '{self.prog} --help')")


def main(arguments: Sequence[str] | None = None) -> int:
    """Exit status 0: it ran; 1: a requested check failed; 2: bad input."""
    return guarded(lambda: _run(list(sys.argv[1:] if arguments is None else arguments)))


def guarded(action: Callable[[], int]) -> int:
    """Run a program's body, and turn the ends that users cause into a line and an exit status."""
    # The matrices are small: more BLAS threads only add waiting. NumPy reads these as it loads.
    for library in ("OMP", "OPENBLAS", "MKL"):
        os.environ.setdefault(f"{library}_NUM_THREADS", "1")
    try:
        return action()
    except InputError as error:
        print("ccrh:", *str(error).splitlines(), file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("ccrh: interrupted", file=sys.stderr)
        return 130
    except BrokenPipeError:  # the reader, such as head, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0


def _run(arguments: list[str]) -> int:
    parser = Parser(prog="ccrh", description="Motion planning with a stated risk of contact.")
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=f"ccrh {name}: {summary}")
        if arguments[:1] == [name]:  # only the chosen command pays for its imports
            module = importlib.import_module(f"{__name__}.{name}")
            module.add_arguments(command)
            command.set_defaults(run=module.run)
    options = parser.parse_args(arguments)
    return int(options.run(options))
