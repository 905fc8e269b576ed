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
    own, others = Path(__file__).parent, map(Path, [*simulator.__path__, *strategies.__path__])
    for folder in (*others, own / "reading", own / "studies"):
        for path in sorted(folder.rglob("*.py"), key=Path.as_posix):
            digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()
