"""Fitting a bank to recordings, and testing its promise on others."""
