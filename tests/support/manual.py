"""The pages of the manual, which tests find by name in any folder of docs/."""

import re
from pathlib import Path

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def page(name):
    (found,) = (ROOT / "docs").rglob(name)
    return found


def blocks(name, language):
    """The page's code blocks in one language."""
    return re.findall(rf"```{language}\n(.*?)```", page(name).read_text("utf-8"), re.DOTALL)
