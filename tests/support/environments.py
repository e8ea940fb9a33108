"""A new Python environment with no more than some requirements, made without any download."""

import importlib.metadata
import subprocess
import sys
from pathlib import Path

from packaging.requirements import Requirement


def environment_for(requirements, folder):
    """Its interpreter. Each distribution, and all that it needs, is linked from this one."""
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", folder], check=True)
    (site,) = Path(folder).glob("lib/python*/site-packages")
    wanted, seen = [Requirement(line) for line in requirements], set()
    while wanted:
        requirement = wanted.pop()
        if (key := (requirement.name.lower(), *sorted(requirement.extras))) in seen:
            continue
        seen.add(key)
        found = importlib.metadata.distribution(requirement.name)
        assert requirement.specifier.contains(found.version, prereleases=True), requirement
        for top in {file.parts[0] for file in found.files} - {"..", "__pycache__"}:
            if not (site / top).exists():
                (site / top).symlink_to(found.locate_file(top))
        for need in map(Requirement, found.requires or ()):
            extras = ("", *requirement.extras)
            if not need.marker or any(need.marker.evaluate({"extra": extra}) for extra in extras):
                wanted.append(need)
    script = Path(folder, "bin", "uvicorn")  # the one program that MLflow's model server starts
    script.write_text(f'#!/bin/sh\nexec "{script.with_name("python")}" -m uvicorn "$@"\n')
    script.chmod(0o755)
    return Path(folder, "bin", "python")
