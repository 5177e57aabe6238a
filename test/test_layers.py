"""Data moves down the pipeline and never back, and so do imports."""

import ast
from pathlib import Path

import pytest

import ccrh_planner

PACKAGE = Path(ccrh_planner.__file__).parent
LAYERS = [
    *("arrays", "compiled", "errors", "plugins", "files", "geometry", "inputs", "config"),
    *("tracking", "perception", "risk", "solver", "chance", "plan", "vehicles", "stopwatch"),
    *("world", "safety", "route", "sampling", "costs", "mpc", "planner"),
    *("messages", "runtime", "offline", "ros", "cli", "__main__"),
]


def imports(layer):
    paths = [*(PACKAGE / layer).rglob("*.py"), *PACKAGE.glob(f"{layer}.py")]
    for node in (node for path in paths for node in ast.walk(ast.parse(path.read_bytes()))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, "imports are absolute"
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


def test_every_module_has_a_layer():
    modules = {path.relative_to(PACKAGE).parts[0] for path in PACKAGE.rglob("*.py")}
    assert {name.removesuffix(".py") for name in modules} - {"__init__", "msg"} == set(LAYERS)


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_point_down(layer):
    used = {parts[1] for parts in imports(layer) if parts[0] == "ccrh_planner"}
    assert used <= {"__version__", "msg", *LAYERS[: LAYERS.index(layer) + 1]}


def test_safety_trusts_nothing_that_makes_plans():
    used = {parts[1] for parts in imports("safety") if parts[0] == "ccrh_planner"}
    assert not used & {"route", "sampling", "costs", "mpc", "solver"}


def test_only_the_nodes_import_rclpy():
    assert [name for name in LAYERS if any(p[0] == "rclpy" for p in imports(name))] == ["ros"]


def test_the_planner_reads_no_clock():
    for layer in LAYERS[: LAYERS.index("planner") + 1]:
        assert not {parts[0] for parts in imports(layer)} & {"time", "datetime"}, layer


def test_no_two_files_share_a_name():
    paths = [path.relative_to(PACKAGE) for path in PACKAGE.rglob("[!_]*.py")]
    names = [path.name for path in paths if path.parts[0] not in ("cli", "offline")]
    assert sorted(names) == sorted(set(names))
