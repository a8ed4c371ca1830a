"""The panes: each turns the state into lines, and offers its own keys."""
