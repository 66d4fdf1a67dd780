"""Turčičová, Mandel and Eben: spectral diagonal covariances."""
