"""The server-rendered pages: thin callers of services and selectors."""
