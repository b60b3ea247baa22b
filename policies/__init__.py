"""Applications, versions, the workflow that changes them, and its audit trail."""
