import subprocess
import sys

import pytest


@pytest.mark.slow
def test_skops_is_imported_without_pytorch_and_leaves_scikit_learn_whole():
    pytest.importorskip("skops")
    script = """
import sys
from softmcc_mlflow.models._save import import_skops
import_skops()
assert "skops.io" in sys.modules and "torch" not in sys.modules
assert not [name for name, module in sys.modules.items() if module is None and "sklearn" in name]
"""
    subprocess.run([sys.executable, "-c", script], check=True)
