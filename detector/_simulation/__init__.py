"""Simulators of chains, and the one entry point that runs them."""
