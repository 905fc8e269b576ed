"""The questions that users ask of a game. Studies return data; they print nothing."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

#: Modules under which a release offered some name, and which programs and pickles may still name.
_MOVED = {
    f"{__name__}.{old}": f"{__name__}.{new}"
    for old, new in {
        "cost_error": "comparison.cost_error",
        "plan_answers": "planning.answers",
        "plan_points": "planning.points",
        "sweeps": "batches.sweeps",
        "verdicts": "verification.verdicts",
    }.items()
}


class _Forwarder:
    """Imports a moved module under its old name. It is a finder, and its own loader."""

    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in _MOVED else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        """Leave it to Python to make the stand-in."""

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(_MOVED[module.__name__])


sys.meta_path.append(_Forwarder())
