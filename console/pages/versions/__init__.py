"""The pages about one version: creating, editing, reviewing, simulating and trying it."""
