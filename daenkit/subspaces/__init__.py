"""Fixed subspaces for the reduced filters: snapshots in, basis out."""
