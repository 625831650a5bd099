"""Memory limits, the installation, and looking at the source."""

import inspect
import math
import pickle
import shutil
import subprocess

import pytest
from conftest import ROOT

import sklgvar
from sklgvar._checks.memory_limit import control_group_limit


@pytest.mark.parametrize(
    ("groups", "files", "expected"),
    [
        ("0::/", {"memory.max": 7}, 7),
        ("0::/slurm/job/task", {"slurm/job/memory.max": 5, "slurm/job/task/memory.max": "max"}, 5),
        ("0::/a/b", {"a/memory.max": 9, "a/b/memory.max": 4, "other/memory.max": 1}, 4),
        ("5:cpu:/x\n4:memory:/job\n0::/", {"memory/job/memory.limit_in_bytes": 3}, 3),
        ("4:memory:/docker/unseen", {"memory/memory.limit_in_bytes": 6}, 6),
        ("", {}, math.inf),
    ],
)
def test_the_lowest_limit_above_the_process_counts(groups, files, expected, tmp_path):
    files = {f"sys/fs/cgroup/{name}": limit for name, limit in files.items()}
    for name, text in (files | {"proc/self/cgroup": groups}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    assert control_group_limit(tmp_path) == expected


@pytest.mark.skipif(not shutil.which("make"), reason="needs make")
def test_installing_goes_on_without_the_pinned_torch(tmp_path):
    for name in "Makefile", "setup.cfg", "constraints.txt":
        shutil.copy(ROOT / name, tmp_path)
    python = tmp_path / ".venv/bin/python"
    python.parent.mkdir(parents=True)
    python.write_text('#!/bin/sh\necho "$*" >> calls\ncase "$*" in *torch==*) exit 1;; esac\n')
    python.chmod(0o755)
    subprocess.run(["make", "demo"], cwd=tmp_path, check=True, capture_output=True)
    pinned, package, demo = (tmp_path / "calls").read_text().splitlines()
    assert ("torch==" in pinned, "-e ." in package, demo) == (True, True, "examples/demo.py")
    assert "torch==" not in (ROOT / "constraints.txt").read_text()


@pytest.mark.parametrize("name", ["GVARGrangerEstimator", "Differencer", "WholeSeries"])
def test_classes_show_their_source_and_pickle_by_their_public_name(name):
    kind = getattr(sklgvar, name)
    assert inspect.getsource(kind).startswith(f"class {name}(")
    for protocol in range(2, pickle.HIGHEST_PROTOCOL + 1):
        stored = pickle.dumps(kind(), protocol)
        assert b"sklgvar._" not in stored
        assert type(pickle.loads(stored)) is kind


class Mine(sklgvar.Differencer):
    pass


def test_a_subclass_is_pickled_as_itself():
    found = pickle.loads(pickle.dumps(Mine(3)))
    assert (type(found), found.periods) == (Mine, 3)
