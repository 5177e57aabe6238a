"""Ego models."""
