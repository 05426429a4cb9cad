import shutil

import pytest

from tests.sharing import once
from tests.spectra.dyehouse import Dyehouse, cloths
from tests.support import Shadelab

OLIVE = (1.2, 0.5, 0.6)


def _fit(folder):
    house = Dyehouse(Shadelab(folder / "station"))
    house.cli.ok("init")
    swatches = [house.row(f"cloth-{number}", curve) for number, curve in enumerate(cloths(40, house.chance))]
    house.send(*swatches, *house.shade("olive", OLIVE))
    house.cli.ok("model", "fit", "--material", "cotton")
    return house.cli.home


@pytest.fixture
def house(tmp_path_factory, tmp_path):
    """A station with a two-view model of cotton, and the standard `olive` with three paired batches."""
    fitted = once(tmp_path_factory, "dyehouse", _fit)
    return Dyehouse(Shadelab(shutil.copytree(fitted, tmp_path / "station")), seed=1)
