"""One smoother a file."""
