"""Names that look alike, and names that have changed."""

from tests.lots.rows import roll, standard
from tests.settings.forms import fill

TWIN = "differs only in capitals or accents"


def test_a_twin_is_warned_of_when_it_gets_its_name(shadelab, connect):
    client = connect()
    assert TWIN not in shadelab.ok("standard", "add", "Écru").err
    assert TWIN in shadelab.ok("standard", "add", "ecru", "--lab", "80,0,5").err
    assert TWIN in fill(client, "/standards", {"name": "ECRU"}, "/standards/add").text
    assert TWIN in client.post("/api/standards", json={"name": "Ecru"}).json()["warnings"][0]
    shadelab.ok("standard", "add", "other")
    assert TWIN not in shadelab.ok("standard", "rename", "other", "Other").err
    assert TWIN in shadelab.ok("standard", "rename", "Other", "écru").err
    shadelab.ok("template", "set", "Acme")
    assert shadelab("template", "remove", "acme").refused("did you mean 'Acme'?")
    assert TWIN in shadelab.ok("template", "set", "acme").err


def test_what_is_not_found_names_its_lookalike(shadelab, send, connect):
    send(standard(), standard("Écru Fumé"), standard("Écru clair"), roll("a", 50, lot="Lé1"))
    assert shadelab("sort", "--lot", "lé1", "--limit", "0,5").refused("there is no lot 'lé1'; did you mean 'Lé1'?")
    assert "is no number" in shadelab("sort", "--limit", "half").err
    assert "did you mean 'Lé1'?" in shadelab.ok("query", "--lot", "le1").err
    assert shadelab("sample", "move", "a", "--to", "écru fumé", "--reason", "x").refused("did you mean 'Écru Fumé'?")
    client = connect()
    assert "did you mean 'Lé1'?" in client.get("/api/lot?name=LE1").json()["detail"]
    path = f"/batch/{shadelab.json('show', 'a')['id']}"
    assert '<option value="Écru Fumé">' in client.get(path).text
    assert "Écru clair" in fill(client, path, {"standard": "ecru", "reason": "x"}, f"{path}/standard").text
    fill(client, path, {"standard": "fume", "reason": "x"}, f"{path}/standard")
    assert shadelab.json("show", "a")["standard"] == "Écru Fumé"


def test_the_audit_trail_follows_a_standard_and_not_its_name(shadelab, connect):
    for words in (
        "add xx --lab 50,0,0",
        "rename xx yy",
        "add xx",
        "set yy --customer A",
        "rename yy zz",
        "rename xx yy",
    ):
        shadelab.ok("standard", *words.split())
    client = connect()
    own = [
        ("standard renamed", "zz"),
        ("standard corrected", "yy"),
        ("standard renamed", "yy"),
        ("standard imported", "xx"),
    ]
    for lines in (shadelab.json("audit", "--subject", "zz"), client.get("/api/settings/audit?subject=Z").json()):
        assert [(line["action"], line["subject"]) for line in lines] == own
    assert "standard typed in" in client.get("/settings/audit?subject=zz").text
    page = client.get(f"/batch/{shadelab.json('show', 'zz')['id']}").text
    assert ("Typed in, " in page, "Spectrophotometer" in page, "imported from" in page) == (True, False, False)
