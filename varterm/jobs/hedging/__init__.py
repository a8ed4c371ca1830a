"""Sizing a trade that lowers a book's risk, or brings it back within its limits."""
