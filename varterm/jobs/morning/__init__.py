"""The morning page: the firm's total, its books, and what needs attention."""
