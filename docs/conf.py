"""Sphinx's settings. `make docs` builds the site from the repository's root, so that a link works on GitHub too."""

import gc
import sys
from pathlib import Path

from clinic_env import __version__

sys.path.insert(0, str(Path(__file__).parents[1]))
gc.set_threshold(100_000)  # collecting garbage as often as usual takes a fifth of the build

project = "clinic-env"
release = __version__
extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx_copybutton",
    "docs.tools.site",
    "docs.tools.api",
]

root_doc = "README"
include_patterns = [
    "README.md",
    "CHANGELOG.md",
    "CONTRIBUTING.md",
    "docs/**",
    "results/*/README.md",
    "results/leaderboard/*",
]
exclude_patterns = [".*", "runs", "site"]  # large folders, which need not be searched
myst_heading_anchors = 6
smartquotes = False  # it would turn the two dashes of a flag into one

default_role = "py:obj"  # a docstring's `name` is code, and a link if it is a public name
add_module_names = False
autodoc_mock_imports = ["torch", "stable_baselines3"]
autodoc_preserve_defaults = True
autodoc_use_type_comments = False
maximum_signature_line_length = 90
python_use_unqualified_type_names = True
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"{project} {release}"
html_static_path = ["tools/site.css"]
html_css_files = ["site.css"]
html_copy_source = False
html_show_copyright = False
html_show_search_summary = False  # it fetches each page, which a browser forbids without a server
