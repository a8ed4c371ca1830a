"""HTML, XLSX and PNG from a validation."""

import logging

# Without a handler, matplotlib's remarks on fonts and its cache would go to standard error.
logging.getLogger("matplotlib").addHandler(logging.NullHandler())
