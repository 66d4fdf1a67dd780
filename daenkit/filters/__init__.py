"""Filters, one method to a file."""
