"""Run the tutorials at their full size, and put the picture that each ends in into the manual."""

import shutil
import tempfile
from contextlib import chdir
from pathlib import Path

from tests.manual.manual_blocks import ROOT, TUTORIALS, blocks

FOLDER = ROOT / "docs" / "figures"


def main():
    for page in TUTORIALS:
        print(f"\n{page.name}")
        with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
            names = {}
            for block in blocks(page):
                if block.file:
                    Path(block.file).write_text(block.text, "utf-8")
                elif block.language == "python":
                    exec(block.text, names)
            (picture,) = Path().rglob("*.png")
            shutil.copy(picture, FOLDER / f"{page.stem}.png")


if __name__ == "__main__":
    main()
