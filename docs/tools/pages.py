"""MkDocs hooks for the pages that are not files in docs/: those at the repository's root, and the reference."""

import importlib
import inspect
import re
from pathlib import Path

ROOT = Path(__file__).parents[2]
AT_ROOT = ("README.md", "CHANGELOG.md", "CONTRIBUTING.md", "CITATION.cff", "LICENSE")
_ONLY_MEMBERS = {"pbrl_jax.scenarios.Scenario": ["sample", "is_complex"]}  # its other methods belong to the simulator


def public_names() -> dict[str, list[str]]:
    """The names in `__all__` of the package and of each package that it exports."""
    root = importlib.import_module("pbrl_jax")
    packages = [name for name in root.__all__ if inspect.ismodule(getattr(root, name))]
    own = [name for name in root.__all__ if name not in packages]
    # A name that the package itself exports is described there alone.
    inner = {
        f"pbrl_jax.{package}": [
            name
            for name in getattr(root, package).__all__
            if getattr(getattr(root, package), name) is not getattr(root, name, None)
        ]
        for package in packages
    }
    return {"pbrl_jax": own, **inner}


def reference_pages() -> dict[str, str]:
    """The Markdown of each package's page, by its path in the site."""
    return {f"reference/{package}.md": _reference_page(package, names) for package, names in public_names().items()}


def on_files(files, config):
    from mkdocs.structure.files import File  # here, so that the tests can read this file without MkDocs

    for name in AT_ROOT:
        files.append(File.generated(config, name, abs_src_path=str(ROOT / name)))
    for path, text in reference_pages().items():
        files.append(File.generated(config, path, content=text))
    return files


def on_page_markdown(markdown, page, config, files):
    if page.file.src_uri == "reference.md":
        markdown += "".join(_index(package, names) for package, names in public_names().items())
    # Links are written for the repository. On the site, the root's files lie beside those of docs/.
    return re.sub(r"\]\((docs|\.\.)/", "](", markdown)


def _reference_page(package: str, names: list[str]) -> str:
    summary = inspect.getdoc(importlib.import_module(package))
    return "\n\n".join([f"# {package}", summary, *(_entry(f"{package}.{name}") for name in names)]) + "\n"


def _entry(path: str) -> str:
    options = f"\n    options:\n      members: {_ONLY_MEMBERS[path]}" if path in _ONLY_MEMBERS else ""
    return f"::: {path}{options}"


def _index(package: str, names: list[str]) -> str:
    return f"\n\n## {package}\n\n" + ", ".join(f"[`{name}`][{package}.{name}]" for name in names)
