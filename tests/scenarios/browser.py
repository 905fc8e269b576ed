"""Opening a page in Chromium, without a network."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest

from tests.scenarios.processes import HUNG

CHROMIUM = next(
    filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None
)
needs_a_browser = pytest.mark.skipif(not CHROMIUM, reason="Chromium is not installed")


def in_a_browser(page, *options):
    """Return what Chromium prints for a page in the current folder."""
    offline = "gpu quic background-networking component-update sync"
    flags = [f"--disable-{feature}" for feature in offline.split()]
    flags += ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    flags += ["--host-resolver-rules=MAP * ~NOTFOUND", f"--user-data-dir={Path.cwd() / 'profile'}"]
    command = [CHROMIUM, "--headless", "--no-first-run", "--allow-file-access-from-files", *flags]
    command += [*options, Path(page).resolve().as_uri()]
    return subprocess.run(command, capture_output=True, text=True, timeout=HUNG, check=True).stdout
