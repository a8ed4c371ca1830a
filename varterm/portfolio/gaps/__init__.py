"""Missing prices: a book's calendar, filling, and saying what a figure rests on."""
