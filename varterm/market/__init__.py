"""Daily series: price files, Yahoo and calendars."""
