"""The parts of a review: changed rules, tests and discussion."""
