"""The classifier that suggests a label, and how it learns from decisions."""
