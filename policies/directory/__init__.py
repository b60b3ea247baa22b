"""The stored directory: users, groups, roles, memberships and reference data."""
