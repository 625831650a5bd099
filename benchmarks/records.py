"""The peers' results on disk, one file for each run, so that a benchmark can resume.

sklgvar's own are never kept: a record could outlive the code that made it.
"""

from __future__ import annotations

import hashlib
import json
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd

FOLDER = Path(__file__).parent / "results"


def fingerprint(settings: dict[str, Any], *tables: pd.DataFrame) -> str:
    """Return a short key that changes whenever the settings or the data do."""
    digest = hashlib.sha256(json.dumps(settings, sort_keys=True, default=repr).encode())
    for table in tables:
        digest.update(table.to_csv(float_format="%.6g").encode())
    return digest.hexdigest()[:12]


def timed(run: Callable[[], object]) -> dict[str, Any]:
    """Return a record of `run`'s scores and its seconds."""
    start = time.perf_counter()
    return {"scores": run(), "seconds": time.perf_counter() - start}


def read_or_run(path: Path, run: Callable[[], object]) -> dict[str, Any]:
    """Return the record at `path`, first making it if there is none."""
    if not path.exists():
        record = timed(run)
        path.parent.mkdir(parents=True, exist_ok=True)
        # Renamed into place, so that an interruption cannot leave half a record.
        draft = path.with_suffix(".tmp")
        draft.write_text(json.dumps(record, indent=1))
        draft.replace(path)
    return json.loads(path.read_text())
