"""One module a paper: its sweeps, figures and claims."""
