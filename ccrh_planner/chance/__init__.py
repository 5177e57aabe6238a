"""Chance-constrained planning for any linear system among uncertain polyhedra."""

from ccrh_planner.chance.open_loop import Result, solve
from ccrh_planner.chance.polyhedron import Polyhedron
from ccrh_planner.chance.problem import Problem
from ccrh_planner.chance.promise import Promise
from ccrh_planner.chance.receding import MovingPolyhedron, RecedingHorizon

__all__ = [
    "MovingPolyhedron",
    "Polyhedron",
    "Problem",
    "Promise",
    "RecedingHorizon",
    "Result",
    "solve",
]
