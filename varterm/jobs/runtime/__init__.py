"""How jobs run: the cache, worker processes and progress."""
