"""Forms that were opened before somebody else changed the same thing."""

import pytest

from tests.lots.rows import roll, standard
from tests.settings.forms import fill
from tests.settings.forms import send as submit

STANDARD = "/standard?name=grey"
TEMPLATES = "/standards/templates"
RANGES = {"low": [""] * 5, "high": [""] * 5}


@pytest.fixture
def client(send, connect):
    send(standard(), roll("a", 50))
    return connect()


def test_a_batch_keeps_the_corrections_of_another_tab(shadelab, client):
    path = f"/batch/{shadelab.json('show', 'a')['id']}"
    action = f"{path}/details"
    old = client.get(path)
    fill(client, path, {"lot": "new", "field:metres": "50"}, action)
    assert submit(client, old, {"field:machine": "jet"}, action).status_code == 200
    clash = submit(client, old, {"field:metres": "60", "field:order": "7"}, action)
    assert (clash.status_code, "metres is now “50”" in clash.text) == (400, True)
    assert "nothing was changed" in submit(client, old, {"lot": "new"}, action).text
    found = shadelab.json("show", "a")
    assert (found["lot"], found["fields"]) == ("new", {"metres": "50", "machine": "jet"})
    client.post(action, data={"field:metres": "", "form_token": client.cookies["shadelab_form"]})
    found = shadelab.json("show", "a")
    assert (found["lot"], found["fields"]) == (None, {"machine": "jet"})


def test_a_standards_page_follows_it_through_a_renaming(shadelab, client):
    old = client.get(STANDARD)
    fill(client, STANDARD, {"new_name": "ash", "customer": "Acme"}, "/standard/details")
    shadelab.ok("standard", "add", "grey")
    submit(client, old, {"material": "wool"}, "/standard/details")
    assert "customer is now “Acme”" in submit(client, old, {"customer": "Other"}, "/standard/details").text
    listed = [(one["name"], one["customer"], one["material"]) for one in shadelab.json("standard", "list")]
    assert listed == [("ash", "Acme", "wool"), ("grey", None, None)]


@pytest.mark.parametrize(
    ("path", "action"), [(STANDARD, "/standard/tolerance"), (f"{TEMPLATES}?edit=acme", f"{TEMPLATES}/save")]
)
def test_a_tolerance_takes_only_the_changed_rules(shadelab, client, path, action):
    shadelab.ok("template", "set", "acme")
    shadelab.ok("standard", "tolerance", "grey", "--template", "acme")
    old = client.get(path)
    fill(
        client,
        path,
        {"limit": "0,8", "illuminants": "TL84", "low": ["-1", *[""] * 4], "high": ["1", *[""] * 4]},
        action,
    )
    assert submit(client, old, {"metamerism": "0.5", **RANGES}, action).status_code == 200
    assert "the ΔE limit is now “0.8”" in submit(client, old, {"limit": "0.7", **RANGES}, action).text
    rules = {"formula": "cmc:2:1", "limit": 0.8, "illuminants": ["F11"], "dL": [-1, 1], "metamerism": 0.5}
    assert shadelab.json("standard", "tolerance", "grey") == rules
    fill(client, path, {"metamerism": "", "illuminants": "", **RANGES}, action)
    assert shadelab.json("standard", "tolerance", "grey") == {"formula": "cmc:2:1", "limit": 0.8}


def test_a_new_template_replaces_none(shadelab, client):
    fill(client, TEMPLATES, {"name": "acme", "limit": "0.8"}, f"{TEMPLATES}/save")
    again = fill(client, TEMPLATES, {"name": "acme"}, f"{TEMPLATES}/save")
    assert "exists already; press Edit" in again.text
    assert shadelab.json("template", "list")[0]["tolerance"]["limit"] == 0.8


def test_a_standard_leaves_its_template_only_by_a_change_and_says_so(shadelab, client):
    shadelab.ok("template", "set", "acme", "--limit", 0.8)
    rules = shadelab.json("standard", "tolerance", "grey", "--template", "acme")
    assert "nothing was changed" in fill(client, STANDARD, {}, "/standard/tolerance").text
    client.put("/api/tolerance?standard=grey", json=rules)
    assert "1 standard follows acme and has" in shadelab.ok("template", "set", "acme", "--limit", "0,9").err
    assert "no longer follows the template acme" in fill(client, STANDARD, {"limit": "1.1"}, "/standard/tolerance").text
    assert "template left" in [line["action"] for line in shadelab.json("audit", "--subject", "grey")]


def test_an_old_page_does_not_give_an_account_its_role_back(client):
    for name, role in (("lead", "supervisor"), ("ann", "operator")):
        made = client.post("/api/settings/accounts", json={"name": name, "role": role, "password": "a long phrase"})
        client.headers.setdefault("Authorization", f"Bearer {made.json()['token']}")
    path, action = "/settings/accounts/change?name=ann", "/settings/accounts/role"
    old = client.get(path)
    fill(client, path, {"role": "viewer"}, action)
    submit(client, old, {}, action)
    assert "role is now “viewer”" in submit(client, old, {"role": "supervisor"}, action).text
    twin = fill(client, "/settings/accounts", {"name": "Ann", "password": "a long phrase", "again": "a long phrase"})
    assert "differs only in capitals or accents from the account ann" in twin.text
