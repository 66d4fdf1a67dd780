"""Networks, operators and errors of observations."""
