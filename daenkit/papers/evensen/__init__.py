"""Evensen: inversions with many or correlated observations."""
