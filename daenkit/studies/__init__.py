"""Experiments of the papers that are not twin runs. Each returns plain arrays."""
