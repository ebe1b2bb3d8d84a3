"""The model of events: a path to the wire, a prior for its input, and one likelihood."""
