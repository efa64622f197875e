"""An earlier commit of the collector, installed with its own dependencies."""

import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]


def command_of(commit: str) -> list[str]:
    """Runs that commit's `collector`. It is installed once, inside this environment."""
    found = subprocess.run(
        ["git", "rev-parse", "--verify", "--quiet", f"{commit}^{{commit}}"],
        cwd=ROOT,
        capture_output=True,
        text=True,
    )
    if found.returncode:
        raise SystemExit(f"This repository has no commit {commit}.")
    full = found.stdout.strip()
    environment = Path(sys.prefix) / "commits" / full
    if not (environment / "bin/collector").exists():
        print(f"  installing {commit}", flush=True)
        subprocess.run([sys.executable, "-m", "venv", environment], check=True)
        install = "install", "--quiet", f"git+{ROOT.as_uri()}@{full}"
        subprocess.run([environment / "bin/pip", *install], check=True)
    return [str(environment / "bin/collector")]
