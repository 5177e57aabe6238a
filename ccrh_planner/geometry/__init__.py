"""Shapes, routes and planar transforms."""
