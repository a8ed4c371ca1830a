"""Train the classifier's start, which is the same for everybody, and write the numbers that ship.

Its examples are simulated and rule-labelled. Run it after a change to them or to the features:

    python -m sample_data.make_classifier
"""

import json

from varterm.files import write_atomically
from varterm.jobs.exceptions.learning import FIRST_CLASSIFIER
from varterm.triage.learning.training import first_classifier

if __name__ == "__main__":
    numbers = json.dumps(first_classifier().to_record(), separators=(",", ":"))
    write_atomically(FIRST_CLASSIFIER, f"{numbers}\n".encode())
