"""Deployments for other engines to pull, and what each puller holds."""
