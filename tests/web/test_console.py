"""Routes, guards and accounts, with no socket at all."""

import io
import re
from datetime import timedelta

import pytest
from fastapi.testclient import TestClient

from acquire.errors import ShadelabError
from acquire.station.records import accounts
from acquire.station.service.service import Service
from acquire.web.app import create_app
from tests.support import write_table

PASSWORD = "correct horse battery"
PAGES = ["/", "/calibrate", "/capture", "/standards", "/search", "/models", "/instruments"]
HOSTILE = "<script>alert(1)</script>\"'&"


@pytest.fixture
def connect(lab):
    service = Service(lab.station)

    def client(host="127.0.0.1"):
        return TestClient(create_app(service, host), base_url="http://127.0.0.1:8470")

    yield client
    service.rig.close()


def post_form(client, path, **fields):
    client.get("/login")
    return client.post(path, data={**fields, "form_token": client.cookies["shadelab_form"]})


def test_every_page_has_a_helpful_empty_or_error_state(connect):
    client = connect()
    for path in PAGES:
        response = client.get(path)
        assert (response.status_code, "Simulated station" in response.text) == (200, True)
        assert path == "/calibrate" or 'class="empty"' in response.text
        assert not re.search(r"(src|href)=\"(https?:)?//", response.text)
    for path, code, cause in [
        ("/batch/7", 404, "no measurement 7"),
        ("/batch/99999999999999999999", 422, "less than"),
        ("/standard?name=x", 404, "No standard"),
        ("/search?since=soon", 400, "is no time"),
        ("/search?sample=%00", 400, "NUL"),
        ("/download?kind=csv", 400, "nothing to export"),
        ("/compare?material=x", 400, "no pairs"),
        ("/nowhere", 404, "no such page"),
    ]:
        response = client.get(path)
        assert (response.status_code, cause in response.text, "<nav" in response.text) == (code, True, True), path


@pytest.mark.trained
def test_the_api_covers_the_days_work(connect, lab):
    lab.clock.advance(days=1)
    client = connect()
    assert not client.get("/api/status").json()["go"]
    state = client.post("/api/calibration").json()
    assert client.post("/api/calibration/white").status_code == 400
    while state["step"]:
        state = client.post(f"/api/calibration/{state['step']}").json()
    assert state["result"]["go"]
    assert client.put("/api/tolerance?standard=teal", json={"limit": 40, "dL": [-30, 30]}).json()["limit"] == 40
    assert client.put("/api/loads/tray", json={"names": ["-", "new"], "standard": "teal"}).json()[0]["slot"] == 2
    [row] = client.post("/api/captures").json()["measurements"]
    assert row["verdict"] == "pass"
    own = f"/api/measurements/{row['id']}"
    assert (
        client.post(f"{own}/decision", json={"decision": "rejected", "reason": "streaks"}).json()["decision"]
        == "rejected"
    )
    assert client.post("/api/models", json={"material": "polyester"}).json()["version"] == 2
    assert client.post("/api/models/rollback", json={"material": "polyester"}).json()["version"] == 1
    assert client.post("/api/standards", json={"name": "plum"}).status_code == 201
    exported = client.get("/api/export?kind=qtx&standard=teal").content
    assert client.post("/api/imports", files={"file": ("a.qtx", exported)}).json()["duplicates"] == 4
    for path in (
        own,
        f"{own}/trace",
        "/api/summary",
        "/api/trend?standard=teal",
        "/api/nearest?L=50&a=0&b=0",
        "/api/standards",
        "/api/models",
        "/api/suggestions?material=polyester",
        "/api/charts",
        "/api/audit",
        "/healthz",
    ):
        response = client.get(path)
        assert (response.status_code, bool(response.json())) == (200, True), path
    for path in (
        *PAGES,
        "/standard?name=teal",
        "/standard?name=plum",
        f"/batch/{row['id']}/certificate",
        "/batch/1",
        "/compare?material=polyester",
    ):
        assert client.get(path).status_code == 200, path
    assert client.post(f"{own}/void", json={"reason": "wrong roll"}).json()["void"]
    assert "\nshadelab_go 1\n" in client.get("/metrics").text
    assert "/api/measurements" in client.get("/openapi.json").json()["paths"]

    seen, address = [], "/api/measurements?limit=7&source=spectro"
    while address:
        response = client.get(address)
        seen, address = seen + response.json(), response.links.get("next", {}).get("url")
    assert [row["id"] for row in seen] == [row["id"] for row in lab.cli.json("query", "--source", "spectro")]


def test_users_text_stays_text(connect, lab, tmp_path):
    client, named = connect(), {"standard": HOSTILE, "material": HOSTILE, "lot": HOSTILE, "serial": HOSTILE}
    rows = [
        {key: f'"{text.replace(chr(34), chr(34) * 2)}"' for key, text in {"id": name, **named}.items()}
        for name in (HOSTILE, f"{HOSTILE}b")
    ]
    lab.cli.ok("import", write_table(tmp_path / "t.csv", *({**row, "curve": 0.5} for row in rows)))
    post_form(client, "/batch/2/decision", decision="accepted", reason=HOSTILE)
    pages = [
        client.get(path) for path in ("/", "/search", "/standards", "/capture", "/batch/2", "/batch/2/certificate")
    ]
    pages += [
        client.get(path, params={key: HOSTILE})
        for path, key in (("/standard", "name"), ("/search", "lot"), ("/models", "material"))
    ]
    pages.append(
        client.post(
            "/standards/import",
            data={"form_token": client.cookies["shadelab_form"]},
            files={"file": ("<script>.csv", b"?")},
        )
    )
    for response in pages:
        assert ("<script>" in response.text, "&lt;script&gt;" in response.text) == (False, True), response.url
        assert "default-src 'self'" in response.headers["content-security-policy"]


def test_a_tray_that_fails_comes_back_as_typed_and_a_double_click_reads_no_extra_spot(connect):
    client = connect()
    response = post_form(client, "/capture/scan", name=["roll-9", "roll-9"], of=["", ""], material="cotton")
    assert (response.status_code, "two slots" in response.text, response.text.count('value="roll-9"')) == (400, True, 2)
    post_form(client, "/capture/scan", name=["roll-9"], of=[""], material="cotton")
    post_form(client, "/capture/sample", sample="roll-9")
    assert [post_form(client, "/capture/spot", sample_id=1, number=1).status_code for _ in range(2)] == [200, 400]


def test_tolerances_are_set_by_form(connect, lab):
    client = connect()
    post_form(client, "/standards/add", name="navy")
    form = {
        "name": "navy",
        "formula": "de2000",
        "limit": "0.8",
        "illuminants": "a, TL84",
        "metamerism": "",
        "low": ["-1", "", "", "", ""],
    }
    assert "both ends" in post_form(client, "/standard/tolerance", **form, high=[""] * 5).text
    assert post_form(client, "/standard/tolerance", **form, high=["0.5", "", "", "", ""]).status_code == 200
    assert lab.cli.json("standard", "tolerance", "navy") == {
        "formula": "de2000",
        "limit": 0.8,
        "illuminants": ["A", "F11"],
        "dL": [-1, 0.5],
    }


def test_foreign_hosts_origins_forms_and_large_uploads_are_refused(connect, lab):
    client = connect()
    assert [
        client.get("/api/status", headers={"host": host}).status_code
        for host in ("evil.example", "localhost:1", "[::1]:1", "[")
    ] == [400, 200, 200, 400]
    for headers in (
        {"origin": "http://evil.example"},
        {"origin": "null"},
        {"origin": "http://127.0.0.1:9"},
        {"sec-fetch-site": "cross-site"},
    ):
        assert client.post("/api/standards", json={"name": "x"}, headers=headers).status_code == 403
    client.get("/")
    assert client.post("/standards/add", data={"name": "x", "form_token": "guess"}).status_code == 403
    assert client.post("/standards/add", data={"name": "x"}).status_code == 403
    assert client.post("/api/imports", files={"file": ("big.csv", bytes(21 << 20))}).status_code == 413
    assert (
        client.post(
            "/api/standards", content=iter([b" " * 300_000]), headers={"content-type": "application/json"}
        ).status_code
        == 413
    )
    assert lab.count("sample") == 0


def test_another_address_is_refused_until_accounts_exist(connect, lab, monkeypatch):
    """Nothing is bound: the refusal comes first, and the test client needs no socket."""
    monkeypatch.setattr("acquire.web.server._listen", lambda *_: pytest.fail("it tried to listen"))
    assert lab.cli("run", "--host", "0.0.0.0").refused("until it has accounts")
    with pytest.raises(ShadelabError, match="accounts"):
        connect("192.0.2.1")
    accounts.set_account(lab.station, "chief", "supervisor", PASSWORD)
    client = connect("192.0.2.1")
    accounts.remove(lab.station, "chief")
    assert client.get("/api/status").status_code == 401


def test_every_route_but_three_needs_an_account_once_there_is_one(connect, lab):
    client = connect()
    accounts.set_account(lab.station, "guest", "viewer", PASSWORD)
    viewer = {"authorization": f"Bearer {accounts.issue_token(lab.station, 'guest')}"}
    for path, methods in client.get("/openapi.json").json()["paths"].items():
        address = re.sub(r"\{\w+\}", "1", path)
        for method in methods:
            assert client.request(method, address).status_code == (200 if path == "/healthz" else 401), path
            assert method == "get" or client.request(method, address, headers=viewer).status_code == 403, path
    for path in (
        *PAGES,
        "/batch/1",
        "/batch/1/overlay",
        "/batch/1/certificate",
        "/download?kind=csv",
        "/standard?name=x",
    ):
        assert client.get(path).url.path == "/login"


def test_roles_sessions_tokens_and_the_audit_trail(connect, lab, monkeypatch):
    monkeypatch.setattr("sys.stdin", io.StringIO(f"short\n{PASSWORD}\n"))
    assert lab.cli("account", "set", "day shift", "--role", "operator").refused("10 characters")
    lab.cli.ok("account", "set", "day shift", "--role", "operator")
    client, token = connect(), lab.cli.ok("account", "token", "day shift").out.strip()
    assert post_form(client, "/login", name="day shift", password=PASSWORD).url.path == "/"
    assert post_form(client, "/standards/add", name="navy").status_code == 200
    assert lab.cli.json("audit")[0]["done_by"] == "day shift"
    assert post_form(client, "/models/fit", material="x").status_code == 403
    assert client.post("/api/standards", json={"name": "by cookie"}).status_code == 401
    stored = str(lab.cli.json("sql", "SELECT * FROM account, token"))
    assert not any(secret in stored for secret in (PASSWORD, token, client.cookies["shadelab_session"]))
    lab.clock.advance(seconds=(accounts.SESSION + timedelta(seconds=1)).total_seconds())
    assert client.get("/").url.path == "/login"
    bearer = {"authorization": f"Bearer {token}"}
    assert client.post("/api/standards", json={"name": "by token"}, headers=bearer).status_code == 201
    lab.cli.ok("account", "revoke", "day shift")
    assert client.get("/api/status", headers=bearer).status_code == 401
    assert [
        post_form(client, "/login", name="day shift", password=guess).status_code for guess in [*"abcde", PASSWORD]
    ] == [401] * 5 + [429]


def test_a_decimal_comma_is_a_decimal_mark(lab, connect):
    client = connect()
    post_form(client, "/standards/add", name="stone", L="50,5", a="3,6", b="-2.5")
    ranges = {"low": ["-0,5", "", "", "", ""], "high": ["0,5", "", "", "", ""]}
    page = post_form(client, "/standard/tolerance", name="stone", formula="de76", limit="0,8", **ranges)
    [stone] = lab.cli.json("standard", "list")
    assert [stone[key] for key in "Lab"] == pytest.approx([50.5, 3.6, -2.5])
    assert stone["tolerance"] == {"formula": "de76", "limit": 0.8, "dL": [-0.5, 0.5]}
    assert 'type="number"' not in page.text


def test_a_scanned_name_outlasts_a_correction_and_a_roll_can_leave_its_lot(lab, connect):
    lab.calibrate()
    client = connect()
    for name in ("stone", "slate"):
        lab.cli.ok("standard", "add", name, "--lab", "50,0,0")
    post_form(client, "/measure/choose", standard="stone", lot="L1")
    assert (
        "L2-1"
        in post_form(client, "/measure/choose", standard="stone", lot="L2", name="L1-1", offered_name="L1-1").text
    )
    post_form(client, "/measure/choose", standard="stone", lot="L2", name="R-55", offered_name="L2-1")
    post_form(client, "/measure/choose", standard="slate", lot="L2", name="R-55", offered_name="R-55")
    sample = client.get("/api/measure").json()["next"]["sample"]
    assert (sample["name"], sample["standard"]) == ("R-55", "slate")
    mistaken = lab.read("wrong", standard="stone", lot="L2")
    post_form(client, f"/batch/{mistaken['id']}/details", lot="")
    assert [row["lot"] for row in lab.cli.json("query", "--sample", "wrong")] == [None]
