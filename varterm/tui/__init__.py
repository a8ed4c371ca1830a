"""The terminal app: it draws and takes keys, and does no arithmetic."""
