"""The recipes of the CMI library: its fitted sheets and the interim cohort; and the library as a workbook."""
