"""Turn the repository's plain Markdown into a site. MkDocs calls the functions named `on_...`.

The README becomes the home page. Any other file of the repository that a page links to is copied
into the site, at the same path.
"""

import re
from collections.abc import Iterator
from pathlib import Path

import references
from latex2mathml.converter import convert
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

ROOT = Path(__file__).parents[1]
_LINK = re.compile(r"\]\((?!https?:)([^)#]+)")
_MATH = re.compile(r"^```math\n(.*?)\n```$", re.MULTILINE | re.DOTALL)
_GENERATED = re.compile(r"<!-- generated: (\w+) -->")


def _linked_files() -> Iterator[Path]:
    for page in (ROOT / "README.md", *ROOT.glob("docs/*.md")):
        for target in _LINK.findall(page.read_text(encoding="utf-8")):
            path = (page.parent / target).resolve()
            # A link to a missing file is left for MkDocs to report.
            if path.is_file() and not path.is_relative_to(ROOT / "docs"):
                yield path


def on_files(files: Files, config: MkDocsConfig) -> Files:
    files.append(File.generated(config, "index.md", abs_src_path=str(ROOT / "README.md")))
    for path in sorted(set(_linked_files())):
        in_site = path.relative_to(ROOT).as_posix()
        files.append(File.generated(config, in_site, abs_src_path=str(path)))
    return files


def on_page_markdown(markdown: str, page: Page, **_: object) -> str:
    prefix = "](docs/" if page.file.src_uri == "index.md" else "](../"
    markdown = markdown.replace(prefix, "](")
    # An example's fence names its file after the language, and the site shows that as a title.
    markdown = re.sub(r"^```(\w+) (\S+)$", r'```\1 title="\2"', markdown, flags=re.MULTILINE)
    markdown = _MATH.sub(_as_mathml, markdown)
    return _GENERATED.sub(lambda found: references.PAGES[found[1]](), markdown)


def _as_mathml(found: re.Match[str]) -> str:
    """Browsers draw MathML themselves, so an equation needs no script."""
    return f'<div class="equation">{convert(found[1], display="block")}</div>'
