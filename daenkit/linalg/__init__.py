"""Covariances as operators, factorisations and tapers. Vectors are rows throughout."""
