"""Messages name the thing that they are about, and the command that mends it."""

from acquire.exchange.records import ReadOptions
from acquire.station.files.importing import import_files
from acquire.station.modelling import fitting
from tests.support import write_table

NAVY = {"id": "Navy-394", "standard": "Navy-394", "material": "polyester", "curve": 0.1}
ROLL = {"id": "roll", "standard": "Navy-394", "curve": 0.1}


def test_a_model_that_is_not_made_active_names_the_command_that_overrules(trained):
    assert "model fit --force" in fitting.fit(trained.station, "polyester", "poly1").warnings[-1]


def test_another_material_is_set_against_the_standards(shadelab, send):
    send(NAVY)
    said = shadelab.ok("port", "load", "new", "--standard", "Navy-394", "--material", "cotton").err
    assert "new is of cotton, not polyester, which is its standard's material" in said


def test_a_batch_whose_readings_were_voided_says_so(shadelab, send):
    send(NAVY, ROLL)
    shadelab.ok("void", shadelab.json("show", "roll")["id"], "--reason", "creased")
    assert shadelab("show", "roll").refused("were voided")
    shadelab.ok("port", "load", "roll", "--standard", "Navy-394", "--lot", "other")
    assert shadelab("show", "roll").refused("the newest", "was voided")


def test_a_standard_in_the_wrong_case_gives_a_warning_and_still_an_empty_list(shadelab, send):
    send(NAVY, ROLL)
    result = shadelab.ok("query", "--standard", "navy-394", "--format", "json")
    assert (result.json, "did you mean 'Navy-394'?" in result.err) == ([], True)
    assert shadelab.ok("query", "--standard", "Navy-394").err == ""


def test_an_import_names_the_records_that_became_other_samples(send):
    send(NAVY, ROLL)
    assert send(ROLL | {"curve": 0.2})["warnings"][0].endswith("kept as other samples: roll")


def test_today_shows_for_a_week_that_a_watched_file_changed_a_standard(trained, client, tmp_path):
    path = write_table(tmp_path / "new.csv", {"id": "teal", "standard": "teal", "curve": 0.3})
    import_files(trained.station, [path], ReadOptions(), unattended=True)
    said = "new.csv changed the values or tolerance of teal"
    assert said in client.get("/").text
    trained.clock.advance(days=8)
    assert said not in client.get("/").text
