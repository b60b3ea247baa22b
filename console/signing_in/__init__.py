"""Ways of signing in to the pages, and their record in the audit trail."""
