"""What makes the audit trail trustworthy: its chain of signed hashes, and the checks against it."""
