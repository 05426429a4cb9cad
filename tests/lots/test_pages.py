"""Lots and certificates in the console and the API."""

import json
import re

import pytest
from PIL import Image

from acquire.station.records import samples
from acquire.station.reports import lots
from db import lots as stored_lots
from tests.browser import LAPTOP, TABLET, open_browser
from tests.lots.rows import roll, standard
from tests.support import service


def ids_of(command, *names):
    return [command.json("show", name)["id"] for name in names]


def decisions(command):
    return {row["sample"]: row["decision"] for row in command.json("query", "--standing", "--lot", "4711")}


def test_lots_are_found_by_part_of_a_name_latest_first(send, connect):
    send(standard(), roll("a", 50, lot="Été-1"), roll("b", 58, lot="winter"), roll("c", 50, lot="ete-2"))
    client = connect()
    listed = client.get("/api/lots").json()
    assert [(one["name"], one["outcome"]["headline"]) for one in listed] == [
        *[("ete-2", "Pass"), ("winter", "Fail"), ("Été-1", "Pass")]
    ]
    assert [one["name"] for one in client.get("/api/lots?name=ETE").json()] == ["ete-2", "Été-1"]
    near_miss = client.get("/lot?name=wint")
    assert (near_miss.status_code, "/lot?name=winter" in near_miss.text) == (404, True)


def test_old_lots_are_found_on_each_database(any_lab, monkeypatch):
    monkeypatch.setattr(stored_lots, "_RECENT_SAMPLES", 1)
    any_lab.calibrate()
    samples.add_standard(any_lab.station, "teal", "polyester")
    any_lab.read("teal")
    for name in ("Old-b", "old-a", "new"):
        any_lab.read(f"roll of {name}", standard="teal", lot=name)
    assert [one.name for one in lots.latest_lots(any_lab.station, "OLD")] == ["old-a", "Old-b"]
    assert [one.sample for one in lots.lot(any_lab.station, "new", limit=1).rolls()] == ["roll of new"]


def test_many_are_decided_together_or_not_at_all(shadelab, send, connect):
    send(standard(), roll("a", 50), roll("b", 58), roll("c", 51))
    a, b, c = ids_of(shadelab, "a", "b", "c")
    shadelab.ok("void", c, "--reason", "wrong roll")
    client = connect()
    refused = client.post("/api/decisions", json={"measurements": [a, c], "decision": "accepted", "reason": "fine"})
    assert (refused.status_code, decisions(shadelab)) == (400, {"a": None, "b": None})
    client.post("/api/decisions", json={"measurements": [a, b, a], "decision": "accepted", "reason": "fine"})
    assert decisions(shadelab) == {"a": "accepted", "b": "accepted"}
    assert client.get("/api/lot?name=4711").json()["outcome"]["counts"] == {"accepted": 2}


def test_a_mistake_leaves_the_user_on_the_lot_with_their_choice(shadelab, send, connect):
    send(standard(), roll("a", 50))
    client = connect()
    assert "must be a number above zero" in client.get("/lot?name=4711&limit=much").text
    form = {"form_token": client.cookies["shadelab_form"], "name": "4711", "decision": "rejected"}
    answer = client.post("/lot/decisions", data={**form, "measurement": ids_of(shadelab, "a"), "reason": " "})
    assert (answer.status_code, "Give a reason" in answer.text, " checked>" in answer.text) == (400, True, True)
    assert "Choose at least one" in client.post("/lot/decisions", data={**form, "reason": "x"}).text


def test_downloads_show_their_warnings(shadelab, send, connect):
    shadelab.configure(add='[lab]\nlogo = "gone.png"')
    send(standard(), roll("a", 50))
    client = connect()
    assert "gone.png" in client.get("/lot/report?name=4711&kind=pdf&limit=&warn_first=true").text
    answer = client.get("/api/lot/report?name=4711&limit=0.5")
    assert answer.content.startswith(b"%PDF")
    assert "gone.png" in json.loads(answer.headers["Shadelab-Warnings"])[0]
    assert client.get("/api/sort?lot=4711&limit=1").json()["rolls"][0]["group"] == 1


@pytest.mark.parametrize(("logo", "status"), [("logo.png", 200), ("../logo.png", 404), ("shadelab.db", 404)])
def test_the_logo_is_served_only_as_a_picture_from_the_stations_folder(shadelab, connect, logo, status):
    for folder in (shadelab.home, shadelab.home.parent):
        Image.new("RGB", (8, 8)).save(folder / "logo.png")
    shadelab.configure(add=f'[lab]\nlogo = "{logo}"')
    assert connect().get("/logo").status_code == status


def test_a_certificate_is_green_only_for_a_clean_result(shadelab, send, connect):
    send(standard(customer="Acme"), roll("a", 50, order="PO-8"), roll("b", 50.2), roll("c", 50.4))
    a, b, c = ids_of(shadelab, "a", "b", "c")
    client = connect()

    def lead(measurement):
        page = client.get(f"/batch/{measurement}/certificate").text
        return re.search(r'sheet-disposition is-(\w+).*?sheet-word">(.*?)<', page, re.DOTALL).groups()

    shadelab.ok("reject", "b", "--reason", "holes")
    shadelab.ok("void", c, "--reason", "wrong roll")
    assert [lead(a), lead(b), lead(c)] == [("pass", "Pass"), ("fail", "Rejected"), ("check", "Void")]
    assert all(part in client.get(f"/batch/{a}/certificate").text for part in ("Acme", "PO-8", "L* 50.00"))
    send(standard(L=60))
    assert lead(a) == ("check", "Measure again")


def test_rolls_with_long_names_are_sorted_and_rejected_in_a_browser(shadelab, send):
    long = "LONG_NAME_" * 12
    send(standard(long), roll(f"{long}1", 50, of=long), roll(f"{long}2", 58, of=long), roll("3", 59, of=long))
    with service(shadelab) as server, open_browser() as browser:
        browser.get(f"{server.url}/lots")
        browser.press("4711")
        browser.find("input[inputmode=decimal]").send_keys("0,5")
        browser.press("Sort into shade groups")
        for screen in (LAPTOP, TABLET):
            browser.show_on(screen)
            assert browser.execute_script("return document.documentElement.scrollWidth <= innerWidth")
        browser.find("[data-tick=fail]").click()
        browser.find("[name=reason]").send_keys("too light\n")
        browser.press("Reject chosen")
        assert "3 rolls: 1 pass, 2 rejected" in browser.text
        assert "within ΔE 0.5" in browser.text


def test_a_lot_says_when_its_passes_were_given_by_another_tolerance(shadelab, send, connect):
    send(standard(), roll("a", 50))
    [name] = [row["name"] for row in shadelab.json("standard", "list")]
    client = connect()
    assert client.get("/api/lot?name=4711").json()["outcome"]["headline"] == "Pass"
    shadelab.ok("standard", "tolerance", name, "--limit", 0.01)
    assert client.get("/api/lot?name=4711").json()["outcome"]["headline"] == "Pass, see the notes"
