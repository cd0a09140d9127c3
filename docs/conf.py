"""Sphinx's settings. `make docs` builds the manual with them, into build/docs."""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

import gpu_eeg

project = "gpu_eeg"
author = copyright = "the gpu_eeg contributors"
release = gpu_eeg.__version__

extensions = [
    "docs.generate",
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.napoleon",
]
myst_heading_anchors = 3
highlight_language = "text"
# Quotes stay straight, since readers copy them into a shell.
smartquotes_action = "D"

default_role = "literal"
autodoc_typehints = "none"
autodoc_member_order = "bysource"
autosummary_generate = False
napoleon_google_docstring = False
napoleon_use_ivar = True
napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"

# Furo uses the reader's own fonts, so a page makes no request.
html_theme = "furo"
html_title = f"gpu_eeg {release}"
html_static_path = ["_static"]
html_css_files = ["manual.css"]
html_show_sourcelink = False
# Excerpts are fetched, which a browser refuses for a site that is opened from a folder.
html_show_search_summary = False
