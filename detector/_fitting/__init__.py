"""Fitting a drawn bank to the quiet spectrum of its recorded wire."""
