"""The workspace folder: settings, positions and the SQLite store."""
