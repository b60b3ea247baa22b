"""Webhooks: signed calls to other systems when a version moves through the workflow, or a setting changes."""
