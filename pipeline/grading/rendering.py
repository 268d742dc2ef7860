"""A student's Markdown and pictures as HTML in which nothing is active, and nothing is fetched.

The mathematics becomes MathML, which browsers draw themselves, with no script.
"""

import base64
import html
import re
from typing import Any

import nh3
from latex2mathml.converter import convert
from markdown_it import MarkdownIt
from mdit_py_plugins.amsmath import amsmath_plugin
from mdit_py_plugins.dollarmath import dollarmath_plugin

from pipeline.grading.essays import Picture

_MATH_TAGS = """math menclose mfrac mi mmultiscripts mn mo mover mprescripts mroot mrow mspace msqrt
    mstyle msub msubsup msup mtable mtd mtext mtr munder munderover"""
_MATH_ATTRIBUTES = """accent columnalign display displaystyle fence form linethickness mathvariant
    stretchy"""


def text(markdown: str) -> str:
    # Links, images and HTML stay as they were typed, so that none of them can hide or load a thing.
    parser = MarkdownIt("js-default").disable(["link", "image", "reference", "autolink"])
    parser.use(dollarmath_plugin, allow_labels=False, double_inline=True, renderer=_dollars)
    parser.use(amsmath_plugin, renderer=lambda latex: _math(latex, "block"))
    markdown = re.sub(r"(?s)\\{1,2}\[(.+?)\\{1,2}\]", r"$$\1$$", markdown)
    return parser.render(re.sub(r"(?s)\\{1,2}\((.+?)\\{1,2}\)", r"$\1$", markdown))


def picture(given: Picture) -> str:
    """Its address. As the source of an image, even an SVG can run nothing and load nothing."""
    content = given.content
    if content.lstrip().startswith("<"):
        content = base64.b64encode(content.encode(errors="replace")).decode()
    return f"data:{given.kind};base64,{re.sub(r'[^A-Za-z0-9+/=]', '', content)}"


def _dollars(latex: str, options: dict[str, Any]) -> str:
    return _math(latex, "block" if options["display_mode"] else "inline")


def _math(latex: str, display: str) -> str:
    try:
        mathml = convert(latex.replace("{aligned}", "{align*}"), display=display)
    except Exception:  # the converter has an error class for each kind of mistake
        return f"<code>{html.escape(latex)}</code>"
    attributes = {"*": set(_MATH_ATTRIBUTES.split())}
    return nh3.clean(mathml, tags=set(_MATH_TAGS.split()), attributes=attributes)
