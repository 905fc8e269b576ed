"""Equilibrium solvers, one algorithm a file."""
