"""The software that a result or a checkpoint came from."""

import platform
from functools import cache
from importlib.metadata import version


@cache
def software_versions() -> dict[str, str]:
    packages = "pymc-hdpstructure", "pymc", "arviz", "numba", "numpy"
    return {"python": platform.python_version()} | {name: version(name) for name in packages}
