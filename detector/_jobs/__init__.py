"""The public entry points. Each checks its input, and joins files, numerics and reports."""
