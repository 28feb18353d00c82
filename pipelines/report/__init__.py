"""Self-contained HTML reports, and the files of a refresh."""
