"""Turns the pages' LaTeX into MathML, which browsers draw without a script or a network."""

import html
import logging
import re
from typing import Any

from latex2mathml.converter import convert

log = logging.getLogger("mkdocs.hooks.equations")

_MARKED = re.compile(r'<(span|div) class="arithmatex">\s*\\[(\[](.*?)\\[)\]]\s*</\1>', re.S)
_FUNCTION = re.compile(r"<mi>(cos|exp|ln|log|sin|tanh)</mi>")


def on_page_content(content: str, page: Any, **_: Any) -> str:
    def rendered(found: re.Match[str]) -> str:
        tag, latex = found[1], html.unescape(found[2])
        mathml = convert(latex, display="block" if tag == "div" else "inline")
        # The converter passes on a command that it does not know as text.
        for command in re.findall(r"\\[A-Za-z]+", mathml):
            log.warning("%s: unknown command %s in $%s$", page.file.src_uri, command, latex)
        return f'<{tag} class="arithmatex">{_spaced(mathml)}</{tag}>'

    return _MARKED.sub(rendered, content)


def _spaced(mathml: str) -> str:
    """Browsers set a slash as far apart as a plus, and leave no room round a function's name."""
    mathml = mathml.replace("<mo>&#x0002F;</mo>", '<mo lspace="0" rspace="0">/</mo>')
    return _FUNCTION.sub(r'<mo lspace="0.17em" rspace="0.17em">\1</mo>', mathml)
