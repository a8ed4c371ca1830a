"""The command line: it parses and prints, and does no arithmetic."""
