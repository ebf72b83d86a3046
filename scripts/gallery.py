"""Draw the pictures in docs/gallery/, by running the examples of the pages that show them.

python scripts/gallery.py             every such page
python scripts/gallery.py tutorial    just this one
"""

import re
import shutil
import sys
import tempfile
from pathlib import Path

from pages import DOCS, run_examples


def draw(page: Path, folder: Path) -> None:
    """A picture's name may begin with its page's, so that two pages can each save a map.png."""
    if pictures := re.findall(r'src="gallery/([\w.-]+)"', page.read_text("utf-8")):
        (folder / "matplotlibrc").write_text("savefig.dpi: 130\n")
        run_examples(page, folder)
    for name in pictures:
        shutil.copy(folder / name.removeprefix(f"{page.stem}-"), DOCS / "gallery" / name)


if __name__ == "__main__":
    for page in [DOCS / f"{name}.md" for name in sys.argv[1:]] or sorted(DOCS.glob("*.md")):
        with tempfile.TemporaryDirectory() as scratch:
            draw(page, Path(scratch))
