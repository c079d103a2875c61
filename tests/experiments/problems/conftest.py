import shutil
from pathlib import Path

import pytest


@pytest.fixture(autouse=True)
def files(tmp_path):
    for name in ("downlink.py", "amplifier_model.py"):
        shutil.copy(Path(__file__).with_name(name), tmp_path)
