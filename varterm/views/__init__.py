"""Results as lines of styled text, for the command line and the app alike."""
