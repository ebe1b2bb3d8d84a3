"""Stimuli: from an alert in a scenario to the input that a node receives."""
