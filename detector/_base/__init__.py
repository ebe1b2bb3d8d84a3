"""What every stage stands on: errors, limits, random streams, progress and compilation."""
