"""The expression tree that every language parses into, with its values, compiler and tracer."""
