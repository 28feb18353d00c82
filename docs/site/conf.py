"""Sphinx's settings. build.py gathers the pages."""

project = "mortlab"
copyright = "the mortlab contributors. Independent of the CMI"
html_title = "mortlab"
html_theme = "furo"
html_show_sourcelink = False
extensions = ["myst_nb", "numpydoc", "sphinx.ext.autodoc", "sphinx.ext.autosummary"]

default_role = "code"
myst_heading_anchors = 3
nb_execution_mode = "force"
nb_execution_raise_on_error = True
nb_execution_timeout = 300
autodoc_typehints = "none"
numpydoc_show_class_members = False
