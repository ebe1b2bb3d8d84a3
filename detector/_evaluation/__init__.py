"""Measuring how well analyzers localise bursts, on batches of trials."""
