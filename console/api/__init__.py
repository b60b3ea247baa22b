"""The management API: thin callers of services and selectors."""
