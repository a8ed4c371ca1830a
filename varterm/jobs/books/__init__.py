"""Changing books, and remembering what they held."""
