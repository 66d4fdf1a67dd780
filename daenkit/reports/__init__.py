"""Tables, plots and the papers' figures, made from result files."""
