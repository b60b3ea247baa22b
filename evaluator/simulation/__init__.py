"""The decision log, and its replay against two policy sets."""
