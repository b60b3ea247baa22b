"""Reasons about all requests at once: what a change does, whether a promise holds, which rules are dead.

`interface.py` says what a language gives it. Only `solver.py` imports Z3, and nothing here imports Django.
"""
