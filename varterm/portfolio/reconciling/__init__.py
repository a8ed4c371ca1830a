"""Our value of each position, checked against the one that its row states."""
