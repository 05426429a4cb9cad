"""The Measure screen while standards are renamed."""

from acquire.station.records import samples
from acquire.station.verdicts import standard_changes
from tests.settings.forms import fill, send


def test_measure_shows_present_names_and_keeps_its_standard(lab, client):
    lab.calibrate()
    for name in ("plum", "other"):
        samples.add_standard(lab.station, name, "polyester")
        lab.read(name)
    old = fill(client, "/measure", {"standard": "plum", "lot": "7"}, "/measure/choose")
    standard_changes.rename(lab.station, "plum", "Plum")
    standard_changes.rename(lab.station, "other", "plum")
    state = client.get("/api/measure").json()
    assert (state["series"]["standard"], state["next"]["sample"]["standard"]) == ("Plum", "Plum")
    assert "Plum differs only in capitals or accents from plum" in state["next"]["warnings"][0]
    page = send(client, old, {"field:metres": "50"}, "/measure/choose")
    assert "a new batch of <strong><bdi>Plum<" in page.text
