"""What can be held: one file for each type, and one line for it in the registry."""
