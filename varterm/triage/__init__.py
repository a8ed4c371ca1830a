"""The evidence on an exception, and the classifier that suggests its label."""
