"""The recipes of the CMI library: its fitted sheets, and the interim cohort."""
