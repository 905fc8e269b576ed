"""Which code produced a result."""

import hashlib
import platform
from functools import cache
from importlib.metadata import version
from pathlib import Path

import simulator
import strategies


def versions() -> dict[str, str]:
    """Return the versions of the product and of what its numbers depend on."""
    packages = {name: version(name) for name in ("ballot-blotto", "numpy", "scipy", "joblib")}
    return packages | {"python": platform.python_version()}


@cache
def code_digest() -> str:
    """Return a digest of the code that computes results. A version number can lag behind it."""
    digest = hashlib.sha256(f"{version('numpy')} {version('scipy')}".encode())
    for package in (simulator, strategies):
        for path in sorted(Path(package.__path__[0]).rglob("*.py"), key=Path.as_posix):
            digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()
