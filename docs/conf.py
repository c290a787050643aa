"""Sphinx's settings, and the reference pages that are written from the code."""

import re
from functools import cached_property
from importlib.metadata import version as installed
from types import FunctionType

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


def commands(_):
    """Each command's own help."""
    for name in get_command(app).commands:
        text = CliRunner().invoke(app, [name, "--help"], prog_name="ecgcalib").stdout
        yield f"## {name}\n\n```text\n{text}```\n"


def python_names(page):
    """Each public name's signature and docstring, with those of the methods that `page` lists."""
    for package in (calib, forward):
        yield f"## {package.__name__}\n"
        for name in sorted(package.__all__, key=str.lower):
            value, path = getattr(package, name), f"{package.__name__}.{name}"
            row = re.search(rf"^\| `{path}` \|(.*)", page, re.MULTILINE)
            listed = re.findall(r"`(\w+)`", row[1]) if row else []
            methods = [each for each in listed if is_method(value, each)]
            members = f"   :members: {', '.join(methods)}\n" if methods else ""
            kind = "class" if isinstance(value, type) else "function"
            yield f"```{{eval-rst}}\n.. auto{kind}:: {path}\n{members}```\n"


def is_method(kind, name):
    """A field is described by its class's docstring, and anything else by its own."""
    return isinstance(getattr(kind, name, None), FunctionType | property | cached_property)


def parameters(_):
    """Each parameter of a heart's record, with its range in the shipped population."""
    table = calib.Population().table()
    yield "| Name | Unit | Median (5 to 95 %) | Meaning |\n|---|---|---|---|"
    for name in table.parameter.values:
        row = {key: each.item() for key, each in table.sel(parameter=name).items()}
        spread = f" ({row['low']:.3g} to {row['high']:.3g})" * (row["low"] < row["high"])
        yield f"| `{name}` | {row['unit']} | {row['median']:.3g}{spread} | {row['meaning']} |"


GENERATED = {
    "reference/commands": commands,
    "reference/parameters": parameters,
    "reference/python": python_names,
}


def add_generated(_, page, source):
    if page in GENERATED:
        source[0] += "\n" + "\n".join(GENERATED[page](source[0]))


def setup(sphinx):
    from pygments.lexers.special import TextLexer

    sphinx.add_lexer("csv", TextLexer)
    sphinx.connect("source-read", add_generated)
