"""Solonen, Cui, Hakkarainen and Marzouk: Gaussian filters in a subspace."""
