"""Rego, run by Regorus in supervised child processes, since a policy can crash or hang the one that runs it."""
