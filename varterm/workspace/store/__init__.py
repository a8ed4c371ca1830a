"""`varterm.db`: the register of exceptions, the audit log, and all else that is kept."""
