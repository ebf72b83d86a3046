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


def draw(page: Path, folder: Path) -> dict[str, Path]:
    """The new file for each picture that the page shows.

    A picture's name may begin with its page's, so that two pages can each save a map.png.
    """
    if pictures := re.findall(r'src="gallery/([\w.-]+)"', page.read_text("utf-8")):
        (folder / "matplotlibrc").write_text("savefig.dpi: 130\n")
        run_examples(page, folder)
    return {name: folder / name.removeprefix(f"{page.stem}-") for name in pictures}


if __name__ == "__main__":
    for page in [DOCS / f"{name}.md" for name in sys.argv[1:]] or sorted(DOCS.glob("*.md")):
        with tempfile.TemporaryDirectory() as scratch:
            for name, file in draw(page, Path(scratch)).items():
                shutil.copy(file, DOCS / "gallery" / name)
