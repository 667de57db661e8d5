"""MkDocs hooks that make a site of pages written to be read in the repository.

The README becomes the home page, and each file outside docs/ that a page links to becomes a page
under source/, unless it is in the gallery. A link that leads nowhere is left alone, for
MkDocs to report.
"""

import posixpath
import re
from pathlib import Path

from mkdocs.structure.files import File

ROOT = Path(__file__).resolve().parents[1]
LINK = re.compile(r"(?<=\]\()(?!\w+:)[^)#\s]+")
LANGUAGES = {".py": "python", ".pyx": "cython", ".toml": "toml", ".cff": "yaml", ".yml": "yaml"}
NO_DASHBOARD = "# Dashboard\n\nMkDocs built only the manual. `tools/site` adds the dashboard.\n"


def _target(link, page):
    """Return the path in the repository that a link on a page of the site means."""
    folder = "" if page == "index.md" else posixpath.join("docs", posixpath.dirname(page))
    return posixpath.normpath(posixpath.join(folder, link))


def _place(path):
    """Return where on the site a file of the repository stands."""
    if path == "README.md":
        return "index.md"
    if path.startswith("docs/"):
        return path.removeprefix("docs/")
    if example := re.fullmatch(r"examples/(\w+)\.py", path):
        return f"gallery/{example[1]}.md"
    return f"source/{path.lstrip('.')}.md"  # MkDocs and GitHub Pages leave out hidden folders.


def _listing(path):
    language, text = LANGUAGES.get(Path(path).suffix, "text"), (ROOT / path).read_text("utf-8")
    return f"---\nsearch:\n  exclude: true\n---\n# `{path}`\n\n`````{language}\n{text}\n`````\n"


def on_files(files, config):
    """Add the home page, the linked files, and a page that the dashboard will replace."""
    readme = (ROOT / "README.md").read_text("utf-8")
    files.append(File.generated(config, "index.md", content=readme))
    linked = {
        _target(link, page.src_uri)
        for page in files.documentation_pages()
        for link in LINK.findall(page.content_string)
    }
    for path in sorted(linked):
        if _place(path).startswith("source/") and (ROOT / path).is_file():
            files.append(File.generated(config, _place(path), content=_listing(path)))
    files.append(File.generated(config, "dashboard/index.md", content=NO_DASHBOARD))
    return files


def on_page_markdown(markdown, page, config, files):
    """Point the links at the site's pages, and bring out what api.md keeps in comments."""
    here = page.file.src_uri
    if here.startswith(("gallery/", "source/")):
        return markdown

    def moved(link):
        place = _place(_target(link[0], here))
        is_there = files.get_file_from_path(place)
        return posixpath.relpath(place, posixpath.dirname(here) or ".") if is_there else link[0]

    markdown = re.sub(r"<!--\n((?:::: .*\n|\n)+)-->", r"\1", LINK.sub(moved, markdown))
    # In a table, GitHub needs a bar in code to be escaped, and MkDocs would print the backslash.
    return re.sub(r"`[^`\n]+`", lambda code: code[0].replace(r"\|", "|"), markdown)
