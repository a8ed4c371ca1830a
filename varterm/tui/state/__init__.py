"""What the app knows and does. Nothing here draws."""
