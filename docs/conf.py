"""Sphinx settings. The build needs no network."""

import tempfile

import sklgvar

project = "sklgvar"
copyright = "the sklgvar developers"
release = sklgvar.__version__

extensions = [
    "matplotlib.sphinxext.plot_directive",
    "numpydoc",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx_gallery.gen_gallery",
]
exclude_patterns = ["_build"]
default_role = "literal"

html_theme = "furo"
html_title = f"sklgvar {release}"
html_static_path = ["_static"]
html_css_files = ["tables.css"]

autodoc_typehints = "none"  # the docstrings give the types, with shapes
numpydoc_show_class_members = False
templates_path = ["_templates"]

# The pages' code saves files, which must not land among the sources.
_scratch = tempfile.TemporaryDirectory()
plot_working_directory = _scratch.name
plot_include_source = True
plot_html_show_source_link = plot_html_show_formats = False
plot_formats = [("png", 100)]

sphinx_gallery_conf = {
    "examples_dirs": "../examples",
    "gallery_dirs": "auto_examples",
    "ignore_pattern": r"demo\.py",
    "within_subsection_order": "FileNameSortKey",
    "download_all_examples": False,
    "min_reported_time": 600,
    "write_computation_times": False,
}
