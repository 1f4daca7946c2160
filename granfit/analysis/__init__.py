"""Answers from stored results: rankings, correlations, predictions, states and breakage."""
