"""The wire: as a bank gives it, and as it comes back from a recording."""
