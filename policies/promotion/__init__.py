"""Promotion: making a version from what is live in the earlier stage, and showing chains of stages."""
