import os

# Workers run side by side; one BLAS thread each keeps them from fighting over the cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, max_examples=60, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True, scope="session")
def _private_sane_configuration(tmp_path_factory):
    """No test may let libsane load a network backend."""
    folder = tmp_path_factory.mktemp("sane.d")
    (folder / "dll.conf").write_text("test\npnm\nfake\n")
    os.environ["SANE_CONFIG_DIR"] = str(folder)
    os.environ.pop("SHADELAB_HOME", None)
