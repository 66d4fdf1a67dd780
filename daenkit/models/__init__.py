"""Dynamical models, one to a file."""
