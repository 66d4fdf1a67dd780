"""Copies into the site each file outside docs/ that a page links to, such as an example."""

import os
import re
from pathlib import Path
from typing import Any

from mkdocs.structure.files import File, Files

_UPWARD_LINK = re.compile(r"\]\((\.\./[^)#]+)(?:#[^)]*)?\)")
_PICTURES = (".png", ".svg")


def on_page_markdown(markdown: str, page: Any, config: Any, files: Files) -> str:
    docs, folder = Path(config.docs_dir).resolve(), Path(page.file.abs_src_path).resolve().parent

    def redirected(link: re.Match[str]) -> str:
        target = (folder / link[1]).resolve()
        if target.is_relative_to(docs) or not target.is_file():
            return link[0]
        # A browser shows a .txt file, where it would download a .py or a .yaml.
        ending = "" if target.suffix in _PICTURES else ".txt"
        name = f"repository/{target.relative_to(docs.parent).as_posix()}{ending}"
        if files.get_file_from_path(name) is None:
            files.append(File.generated(config, name, abs_src_path=str(target)))
        return f"]({Path(os.path.relpath(docs / name, folder)).as_posix()})"

    return _UPWARD_LINK.sub(redirected, markdown)
