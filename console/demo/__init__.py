"""The demo: an account for each role, and data made by the real workflow."""

ACCOUNTS = ("maker", "checker", "deployer", "auditor", "admin")
