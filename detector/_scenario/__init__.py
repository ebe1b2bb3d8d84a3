"""Scenarios: what users ask for, checked, and the bank that it describes."""
