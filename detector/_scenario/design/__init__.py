"""Designing a bank."""
