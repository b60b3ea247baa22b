"""The pages of the directory, once as all applications share it and once as each sees it."""
