"""HTML, XLSX and PNG from a validation."""
