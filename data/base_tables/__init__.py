"""Base tables: by name, from a file, or from experience."""
