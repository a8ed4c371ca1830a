"""Why an exception happened: the signs of each cause, the diagnosis, and its words."""
