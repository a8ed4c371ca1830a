"""One module for each thing a user does. The app, the commands and the Python API call these."""
