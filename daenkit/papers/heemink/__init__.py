"""Heemink, Verlaan and Segers: reduced-rank filters joined with ensembles."""
