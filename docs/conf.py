"""Settings of the manual's site, which `make docs` builds. It loads nothing from any host."""

import sys
from importlib.metadata import version as installed_version
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent / "_extensions"))

project = "symcheck"
release = installed_version("symcheck")

extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "api_reference",
    "mathml",
    "navigation",
]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
smartquotes = False  # it would turn the two hyphens of an option into a dash
highlight_language = "text"

default_role = "code"  # so that `name` means in a docstring what it means in Markdown
autodoc_member_order = "bysource"
napoleon_use_ivar = True
napoleon_custom_sections = ["Returns"]  # as plain text: otherwise all before a colon is taken for a type
python_maximum_signature_line_length = 88
python_use_unqualified_type_names = True
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = "symcheck"
html_math_renderer = "mathml"
html_show_copyright = False
html_copy_source = False
html_show_search_summary = False  # a browser may not fetch the excerpts when the site is opened as files
html_static_path = ["_static"]
html_css_files = ["manual.css"]
