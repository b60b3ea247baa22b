"""The Django project, and every way in to it."""
