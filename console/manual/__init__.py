"""The manual in docs/, as the console serves it: its pages, its search, its glossary, and each page's section."""
