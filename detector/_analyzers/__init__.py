"""Finding alerts in a readout, knowing only the bank."""
