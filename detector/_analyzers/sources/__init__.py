"""Sources in a field: finding them, telling them from hits on one line, and placing them."""
