"""The model of events, and the search for the set of them that best explains a wire."""
