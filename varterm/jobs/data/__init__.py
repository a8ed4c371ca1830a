"""Getting files, feeds and pandas objects in."""
