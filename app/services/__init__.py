"""Use cases: the only layer that joins storage, formats and analytics."""
