"""MkDocs hooks: the README is the home page, and files outside docs/ can be linked.

Links are written as they work in the repository, and respelled here for the site.
"""

import posixpath
import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

ROOT = Path(__file__).parents[2]
_LOCAL_LINK = re.compile(r"(?<=\]\()(?!\w+:)[^)#\s]+")


def _in_site(path: str) -> str:
    return "index.md" if path == "README.md" else path.removeprefix("docs/")


def on_files(files: Files, config: MkDocsConfig) -> Files:
    for pattern in ("README.md", "LICENSE", "models/*.py", "notebooks/*.ipynb"):
        for path in sorted(ROOT.glob(pattern)):
            name = _in_site(path.relative_to(ROOT).as_posix())
            files.append(File.generated(config, name, abs_src_path=str(path)))
    return files


def on_page_markdown(markdown: str, page: Page, **_: object) -> str:
    folder = posixpath.dirname(page.file.src_uri)
    source = "" if page.file.src_uri == "index.md" else f"docs/{folder}"

    def respell(link: re.Match[str]) -> str:
        target = posixpath.normpath(posixpath.join(source, link[0]))
        return posixpath.relpath(_in_site(target), folder or ".")

    return _LOCAL_LINK.sub(respell, markdown)
