"""The names that users' programs rely on. A line may be added to the sample, but never leave it."""

import argparse
import dataclasses
import enum
import importlib
import inspect
from pathlib import Path

import ccrh_planner
from ccrh_planner import Config, chance
from ccrh_planner.cli import COMMANDS
from ccrh_planner.config import SPECS, preset_names
from ccrh_planner.offline.scenes import scenario_names
from ccrh_planner.ros import topics

ROOT = Path(__file__).parents[1]
SAMPLES = ROOT / "test" / "samples"
METHODS = {
    "Config": ("load", "replace"),
    "Planner": ("observe", "step", "stop", "reset", "configure", "clear_memory"),
    "Shape": ("box", "disc", "polygon"),
    "RecedingHorizon": ("step",),
}


def signature(name, function):
    arguments = inspect.signature(function).parameters.values()
    names = [each.name + "=" * (each.default is not each.empty) for each in arguments]
    return f"python {name}({', '.join(each for each in names if each != 'self')})"


def python_names():
    for module in (ccrh_planner, chance):
        for name in module.__all__:
            value, full = getattr(module, name), f"{module.__name__}.{name}"
            if isinstance(value, enum.EnumMeta):
                yield from (f"python {full}.{each.name} = {each.value}" for each in value)
            elif name in ("Config", "InputError", "Shape", "TrackStates", "Trajectories", "World"):
                yield f"python {full}"
            elif name in ("Plan", "Result"):  # read, never built, by users
                yield from (f"python {full}.{each.name}" for each in dataclasses.fields(value))
            else:
                yield signature(full, value)
            for method in METHODS.get(name, ()):
                yield signature(f"{full}.{method}", getattr(value, method))


def flags(name, parser):
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for child, subparser in action.choices.items():
                yield from flags(f"{name} {child}", subparser)
        elif action.dest != "help":
            yield from (f"flag ccrh {name} {flag}" for flag in action.option_strings)


def surface():
    yield from python_names()
    for command in COMMANDS:
        parser = argparse.ArgumentParser()
        importlib.import_module(f"ccrh_planner.cli.{command}").add_arguments(parser)
        yield from flags(command, parser)
    for name, spec in SPECS.items():
        yield f"parameter {name}: {type(spec.default).__name__}"
        yield from (f"parameter {name} = {choice}" for choice in spec.choices)
    yield from (f"preset {name}" for name in preset_names())
    yield from (f"scenario {name}" for name in scenario_names())
    for topic in vars(topics).values():
        if isinstance(topic, topics.Topic):
            yield f"topic {topic.name}: {topic.type}"
    for path in (ROOT / "msg").glob("*.msg"):
        lines = (line.partition("#")[0].strip() for line in path.read_text().splitlines())
        yield from (f"message {path.stem} {n}: {x}" for n, x in enumerate(filter(None, lines)))


def is_extended(old, new):
    """Whether the signature ``new`` is ``old`` with more arguments at its end, all optional."""
    added = new[len(old) + 1 : -1].split(", ")
    return new.startswith(f"{old[:-1]}, ") and all(each.endswith("=") for each in added)


def test_the_surface_is_as_pinned():
    now, pinned = set(surface()), set((SAMPLES / "surface.txt").read_text().splitlines())
    assert now <= pinned
    assert [old for old in pinned - now if not any(is_extended(old, new) for new in now)] == []


def test_a_saved_parameter_file_opens_whole():
    config = Config.load(files=[SAMPLES / "parameters-v1.yaml"])
    assert (config.vehicle, config.risk, config.goal) == ("differential", 0.02, (5.0, -1.0))
