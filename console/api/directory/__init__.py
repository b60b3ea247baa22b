"""The directory, once as all applications share it and once as each sees it."""
