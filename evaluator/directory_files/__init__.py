"""Directories as JSON, YAML, CSV and Excel files."""
