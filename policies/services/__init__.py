"""Every write. Each function checks permission, locks, changes state and audits, in one transaction."""
