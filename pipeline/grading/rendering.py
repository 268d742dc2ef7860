"""A student's Markdown and pictures as HTML in which nothing is active, and nothing is fetched.

The mathematics becomes MathML, which browsers draw themselves, with no script.
"""

import base64
import html
import re
from collections import defaultdict
from typing import Any

import nh3
from latex2mathml.converter import convert
from markdown_it import MarkdownIt
from mdit_py_plugins.amsmath import amsmath_plugin
from mdit_py_plugins.dollarmath import dollarmath_plugin

_PICTURES = ("image/png", "image/jpeg", "image/gif", "image/webp", "image/bmp", "image/svg+xml")
_TAGS = """b blockquote br caption code del div em h1 h2 h3 h4 h5 h6 hr i li mark ol p pre s small
    span strong sub sup table tbody td tfoot th thead tr u ul"""
_STYLES = {"background-color", "color", "font-style", "font-weight", "text-align"}
_MATH_TAGS = """math menclose mfrac mi mmultiscripts mn mo mover mprescripts mroot mrow mspace msqrt
    mstyle msub msubsup msup mtable mtd mtext mtr munder munderover"""
_MATH_ATTRIBUTES = """accent columnalign display displaystyle fence form linethickness mathvariant
    stretchy"""


def text(markdown: str) -> str:
    """Render Markdown. If that loses a word, as with a comment or a script, show the source too."""
    # Links and images stay as they were typed, so that none of them can hide or load a thing.
    parser = MarkdownIt("js-default", {"html": True}).disable(
        ["link", "image", "reference", "autolink"]
    )
    parser.use(dollarmath_plugin, allow_labels=False, double_inline=True, renderer=_dollars)
    parser.use(amsmath_plugin, renderer=lambda latex: _math(latex, "block"))
    source = re.sub(r"(?s)\\{1,2}\[(.+?)\\{1,2}\]", r"$$\1$$", markdown)
    source = re.sub(r"(?s)\\{1,2}\((.+?)\\{1,2}\)", r"$\1$", source)
    # In a table's row, the bars of a formula would end its cell.
    source = re.sub(
        r"\$[^$\n]+\$", lambda f: f[0].replace(r"\|", "‖").replace("|", r"\vert "), source
    )
    page = _clean(parser.render(source), styles=set())
    words = set(re.findall(r"[^\W_]+", re.sub(r"(?s)(\$+).+?\1|(?m:^\s*\d+\. )", " ", source)))
    is_whole = words <= set(re.findall(r"[^\W_]+", html.unescape(re.sub("<[^>]*>", " ", page))))
    if is_whole and "$" not in source:
        return page
    typed = f"<summary>As it was typed</summary><pre>{html.escape(markdown)}</pre>"
    return f"{page}<details{' open' * (not is_whole)}>{typed}</details>"


def output(bundle: dict[str, Any]) -> str:
    """Render an output or an attachment in the richest of its forms that needs no script."""
    forms = {
        kind: "".join(data) for kind, data in bundle.items() if kind.startswith(("text/", "image/"))
    }
    if kind := next((kind for kind in _PICTURES if kind in forms), None):
        return f'<img alt="A picture in this notebook" src="{_address(kind, forms[kind])}">'
    page = _clean(_with_inline_styles(forms.get("text/html", "")), _STYLES)
    if nh3.clean(page, tags=set()).strip():
        return page
    if prose := forms.get("text/markdown") or forms.get("text/latex"):
        return text(prose)
    plain = f"<pre>{html.escape(forms['text/plain'])}</pre>" if forms.get("text/plain") else ""
    if others := sorted(set(bundle) - {"text/plain"}):  # such as a figure of plotly's
        what = html.escape(", ".join(others))
        plain += (
            f"<p><mark>Open the notebook to see this, since it needs a script: {what}.</mark></p>"
        )
    return plain


def _address(kind: str, content: str) -> str:
    """As the source of an image, even an SVG can run nothing and load nothing."""
    if content.lstrip().startswith("<"):
        content = base64.b64encode(content.encode(errors="replace")).decode()
    return f"data:{kind};base64,{re.sub(r'[^A-Za-z0-9+/=]', '', content)}"


def _with_inline_styles(page: str) -> str:
    """pandas styles a table's cells by their ids, in a sheet that would apply to our whole page."""
    styles: dict[str, str] = defaultdict(str)
    for sheet in re.findall(r"(?s)<style[^>]*>(.*?)</style>", page):
        for selectors, _, style in (rule.partition("{") for rule in sheet.split("}")):
            for name in re.findall(r"#([\w-]+)", selectors):
                styles[name] += style
    return re.sub(r' id="([\w-]+)"', lambda id: f' style="{html.escape(styles[id[1]])}"', page)


def _clean(page: str, styles: set[str]) -> str:
    attributes = {
        "colspan",
        "rowspan",
        "start",
        *_MATH_ATTRIBUTES.split(),
        *["style"] * bool(styles),
    }
    tags = {*_TAGS.split(), *_MATH_TAGS.split()}
    return nh3.clean(page, tags, attributes={"*": attributes}, filter_style_properties=styles)


def _dollars(latex: str, options: dict[str, Any]) -> str:
    return _math(latex, "block" if options["display_mode"] else "inline")


def _math(latex: str, display: str) -> str:
    try:
        return convert(latex.replace("{aligned}", "{align*}"), display=display)
    except Exception:  # the converter has an error class for each kind of mistake
        return f"<code>{html.escape(latex)}</code>"
