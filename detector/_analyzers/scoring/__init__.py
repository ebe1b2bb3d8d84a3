"""Scoring a wire for one burst: by templates, by its spectrum, or by a classifier."""
