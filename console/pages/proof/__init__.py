"""The proof of a version: its section of the review, and its own page."""
