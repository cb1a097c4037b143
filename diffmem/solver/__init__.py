"""Equilibrium and its derivatives."""
