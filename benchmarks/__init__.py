"""Speed, memory and accuracy, measured in one run. See `python -m benchmarks --help`."""
