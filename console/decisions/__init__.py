"""Live decisions: the AuthZEN endpoints, answered from memory before Django sees the request."""
