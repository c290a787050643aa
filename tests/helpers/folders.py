"""A calibration's folder as it would be with another result."""

import json

from calib.output.manifest import write_manifest


def rewrite_result(folder, **changes):
    """Change keys of `result.json`, as if they had been saved that way."""
    result = json.loads((folder / "result.json").read_text("utf-8"))
    (folder / "result.json").write_text(json.dumps(result | changes))
    if (folder / "manifest.json").exists():
        write_manifest(folder)
