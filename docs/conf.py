"""Sphinx's settings, and the reference pages that are written from the code."""

from importlib.metadata import version as installed

from typer.main import get_command
from typer.testing import CliRunner

import calib
import forward
from calib.cli.main import app

project, copyright = "ecgcalib", "The ecgcalib contributors"
release = installed("ecgcalib")
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme = "furo"
html_title = f"ecgcalib {release}"
myst_heading_anchors = 3
default_role = "code"
autodoc_typehints = "none"
napoleon_use_ivar = True
# A dash is a flag's here, not punctuation.
smartquotes = False


def commands():
    """Each command's own help."""
    for name in get_command(app).commands:
        text = CliRunner().invoke(app, [name, "--help"], prog_name="ecgcalib").stdout
        yield f"## {name}\n\n```text\n{text}```\n"


def python_names():
    """Each public name's signature and docstring."""
    for package in (calib, forward):
        yield f"## {package.__name__}\n"
        for name in sorted(package.__all__, key=str.lower):
            kind = "class" if isinstance(getattr(package, name), type) else "function"
            yield f"```{{eval-rst}}\n.. auto{kind}:: {package.__name__}.{name}\n```\n"


GENERATED = {"reference/commands": commands, "reference/python": python_names}


def add_generated(_, page, source):
    if page in GENERATED:
        source[0] += "\n" + "\n".join(GENERATED[page]())


def setup(sphinx):
    from pygments.lexers.special import TextLexer

    sphinx.add_lexer("csv", TextLexer)
    sphinx.connect("source-read", add_generated)
