"""The experiment: truth and data, the forecast-analysis loop, and scores."""
