"""MkDocs hooks. The pages are written to be read in the repository; these make a site of them.

The README becomes the home page. A file or folder that a page links to is brought in, so that
the site needs no public repository. The navigation, the API reference, the game and a page for each
lesson are generated. The site's own style and scripts are in site/.
"""

import html
import importlib
import inspect
import json
import posixpath
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

from woodroofe_gym.teaching.game.page import game_page
from woodroofe_gym.teaching.game.rules import Game

ROOT = Path(__file__).resolve().parent.parent
DOCS = ROOT / "docs"
ASSETS = ROOT / "scripts" / "site"
LESSONS = ROOT / "examples" / "lessons"
# Code comes first, so that what looks like a link inside it is passed over.
CODE_OR_LINK = re.compile(r"(`+)(?s:.*?)\1|(?<=\]\()(?P<target>[^\s()#:]+)(?=[#)]|\s+\")")
API = re.compile(r"^<!-- api: ([\w.]+) -->$", re.MULTILINE)
GAME_MARK = "<!-- game -->"
GAMES = {"play.html": "WoodroofeMeta-v0", "play-explore.html": "WoodroofeExplore-v0"}
GAME_BUTTONS = """[Play now](play.html){ .md-button .md-button--primary }
[Play where most pulls lose](play-explore.html){ .md-button }"""
STANDINGS = re.compile(r"<table(?=>\s*<thead>\s*<tr>\s*<th>agent</th>\s*<th>Meta</th>)")
SHOWN_AS_CODE = {"", ".py", ".toml", ".txt", ".cff", ".yml", ".yaml", ".json", ".js", ".sh"}
SEARCH_SCRIPT = "search.js"
GLOSSARY_ENTRY = re.compile(r"^- (.*(?:\n  .*)*)", re.MULTILINE)
# These multiply a page's score in a search. A page of the manual has 1.
GLOSSARY_BOOST, REFERENCE_BOOST, SOURCE_BOOST = 4, 0.3, 0.001


def on_config(config: MkDocsConfig) -> None:
    """Replace the script that the offline plugin would fetch from a CDN with our own."""
    config.extra["polyfills"] = [SEARCH_SCRIPT]


def on_files(files: Files, config: MkDocsConfig) -> Files:
    pages = [ROOT / "README.md", *(DOCS / page.src_uri for page in files.documentation_pages())]
    lessons = sorted(LESSONS.glob("*.ipynb"))
    config.nav = navigation(pages, lessons, config.extra["page_groups"])
    for asset in ASSETS.glob("*"):
        text = asset.read_text("utf-8")
        if asset.name == SEARCH_SCRIPT:
            text = f"const searchWorkerSource = {json.dumps(search_worker(files))};\n{text}"
        files.append(File.generated(config, asset.name, content=text))
    sources = pages + lessons
    for source in sources:  # It grows as links are followed.
        address = address_of(source)
        if replaced := files.get_file_from_path(address):
            files.remove(replaced)
        if source.suffix == ".ipynb":  # The notebook itself, for its page to offer.
            download = address.removesuffix(".md") + ".ipynb"
            files.append(File.generated(config, download, abs_src_path=str(source)))
            files.append(File.generated(config, address, content=notebook_page(source)))
        elif address.endswith(".md"):
            text, linked = relink(with_api(as_markdown(source)), source)
            sources += [path for path in dict.fromkeys(linked) if path not in sources]
            if GAME_MARK in text:
                text = text.replace(GAME_MARK, GAME_BUTTONS)
                for name, env in GAMES.items():
                    files.append(File.generated(config, name, content=game_page(Game(env, {}))))
            files.append(File.generated(config, address, content=text))
        else:
            files.append(File.generated(config, address, abs_src_path=str(source)))
    return files


def on_page_markdown(markdown: str, page: Page, **_: Any) -> str:
    """Rank the glossary first in a search, and the repository's source files last."""
    address = page.file.src_uri
    if address == "glossary.md":
        page.meta["search"] = {"boost": GLOSSARY_BOOST}
        return GLOSSARY_ENTRY.sub(glossary_section, markdown)
    if address == "reference.md":
        page.meta["search"] = {"boost": REFERENCE_BOOST}
    elif address.startswith("repository/") and "/lessons/" not in address:
        page.meta["search"] = {"boost": SOURCE_BOOST}
    return markdown


def glossary_section(entry: re.Match[str]) -> str:
    """Put an entry's bold terms above it as a heading, which a search can then lead to."""
    text = " ".join(entry[1].split())
    terms = ", ".join(re.findall(r"\*\*(.+?)\*\*", text))
    return f"### {terms[:1].upper()}{terms[1:]}\n\n{text}\n"


def search_worker(files: Files) -> str:
    """Read the source of the theme's search worker."""
    (worker,) = (each for each in files if re.search(r"/workers/search\..*\.js$", each.src_uri))
    return worker.content_string


def on_page_content(content: str, **_: Any) -> str:
    """Mark the tables of ratios by track, which style.css lays out for a phone."""
    return STANDINGS.sub("<table data-standings", content)


def navigation(pages: list[Path], lessons: list[Path], groups: dict[str, list[str]]) -> list[Any]:
    """Group the pages. A name with no page is skipped, and a page with no group joins the last."""
    entries: dict[str, Any] = {}
    for address in sorted(map(address_of, pages)):
        entries[address.removesuffix(".md")] = address
    entries["index"] = {"Home": "index.md"}
    if lessons:
        entries["lessons"] = {"Lessons": [address_of(lesson) for lesson in lessons]}
    sections = {}
    for title, names in groups.items():
        sections[title] = [entries.pop(name) for name in names if name in entries]
    last = list(groups)[-1]
    sections[last] += entries.values()
    return [{title: section} for title, section in sections.items() if section]


def address_of(source: Path) -> str:
    """Where a file or folder of the repository stands in the site."""
    if source in (ROOT, DOCS, ROOT / "README.md"):
        return "index.md"
    if source.is_relative_to(DOCS) and source.is_file():
        return source.relative_to(DOCS).as_posix()
    # Web servers often hide what starts with a dot, and MkDocs renames a README.
    address = f"repository/{source.relative_to(ROOT).as_posix()}".replace("/.", "/_")
    if source.suffix == ".ipynb":
        return address.removesuffix(".ipynb") + ".md"
    is_page = source.is_dir() or source.suffix in {".md", *SHOWN_AS_CODE}
    return f"{address}.md" if is_page else address


def relink(text: str, source: Path) -> tuple[str, list[Path]]:
    """The text with its links pointed into the site, and the paths that they led to."""
    folder, linked = source if source.is_dir() else source.parent, []

    def pointed(match: re.Match[str]) -> str:
        path = (folder / unquote(match["target"] or "")).resolve()
        if not (match["target"] and path.exists() and path.is_relative_to(ROOT)):
            return match[0]  # A broken link stays, for strict mode to report.
        if path not in (ROOT, DOCS):
            linked.append(path)
        return posixpath.relpath(address_of(path), posixpath.dirname(address_of(source)) or ".")

    return CODE_OR_LINK.sub(pointed, text), linked


def as_markdown(source: Path) -> str:
    title = f"# `{source.relative_to(ROOT).as_posix()}`\n\n"
    if source.is_dir():
        names = sorted(p.name for p in source.iterdir() if not p.name.startswith((".", "__pyc")))
        return title + "".join(f"- [`{name}`]({name})\n" for name in names)
    text = source.read_text("utf-8")
    if source.suffix == ".md":
        return text
    return f"{title}`````{source.suffix.removeprefix('.')}\n{text.rstrip()}\n`````\n"


def notebook_page(source: Path) -> str:
    """Its cells, with the outputs that are stored in it. Those of a check are folded away."""
    parts = []
    for cell in json.loads(source.read_bytes())["cells"]:
        text = "".join(cell["source"])
        if cell["cell_type"] == "markdown":
            parts.append(text)
            continue
        shown = [f"```python\n{text}\n```", *map(output_html, cell["outputs"])]
        if "check" in cell["metadata"].get("tags", []):
            summary = "<summary>The check, whose code gives the answer away</summary>"
            shown = [f'<details markdown="1">{summary}', *shown, "</details>"]
        parts += shown
    parts.append(f"[Download this notebook]({source.name}){{ .md-button download }}")
    return "\n\n".join(parts) + "\n"


def output_html(output: dict[str, Any]) -> str:
    data = {kind: "".join(lines) for kind, lines in output.get("data", {}).items()}
    if "image/png" in data:
        picture = data["image/png"].strip()
        return (
            f'<p><img alt="The plot of the code above" src="data:image/png;base64,{picture}"></p>'
        )
    if "text/html" in data:  # The theme styles only a table that has no class.
        return data["text/html"].replace(' border="1" class="dataframe"', "")
    text = data.get("text/plain") or "".join(output["text"])
    return f"<blockquote><pre>{html.escape(text.rstrip())}</pre></blockquote>"


def with_api(text: str) -> str:
    documented: dict[object, str] = {}
    return API.sub(lambda match: "\n".join(api_entries(match[1], documented)), text)


def api_entries(module_name: str, documented: dict[object, str]) -> Iterator[str]:
    """An entry for each name in a module's `__all__`, which the lazy root only has at run time."""
    module = importlib.import_module(module_name)
    for name in sorted(module.__all__, key=str.lower):
        value, path = getattr(module, name), f"{module_name}.{name}"
        if inspect.ismodule(value):
            yield f"::: {path}\n    options: {{members: {json.dumps(value.__all__)}}}\n"
        elif not (inspect.isclass(value) or inspect.isroutine(value)):
            yield f"::: {path}\n    options: {{show_if_no_docstring: true}}\n"
        elif (first := documented.setdefault(value, path)) != path:
            yield f"### `{name}` {{#{path}}}\n\nThe same as [`{first}`][{first}].\n"
        else:
            yield f"::: {path}\n"
