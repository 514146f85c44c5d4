import os
import shutil

import pytest


@pytest.fixture(scope="session")
def program():
    """Finds another program. CI installs them all, so there a missing one is a failure."""

    def find(*names):
        found = next(filter(None, map(shutil.which, names)), None)
        if found is None:
            (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{names[0]} is not installed")
        return found

    return find
