"""Accounts, and that nobody locks the lab out by accident."""

import re

from fastapi.testclient import TestClient

from tests.settings.forms import cause, fill

PASSWORD = "correct horse battery"
TWICE = {"password": PASSWORD, "again": PASSWORD}
CHIEF = "/settings/accounts/change?name=chief"
PAGES = ["", "/lab", "/colour", "/instruments", "/tray", "/jobs", "/accounts", "/backups", "/doctor", "/audit"]


def test_the_first_account_is_a_supervisor_who_stays_logged_in(client):
    slip = fill(client, "/settings/accounts", {"name": "chief", "password": PASSWORD, "again": "another one"})
    assert ("differ" in cause(slip, "again"), 'value="chief"' in slip.text, PASSWORD in slip.text) == (
        True,
        True,
        False,
    )
    assert fill(client, "/settings/accounts", {"name": "chief", "role": "viewer", **TWICE}).status_code == 400
    assert "you are logged in" in fill(client, "/settings/accounts", {"name": "chief", **TWICE}).text
    assert "already" in cause(fill(client, "/settings/accounts", {"name": "chief", **TWICE}), "name")
    assert [client.get(f"/settings{page}").url.path for page in PAGES] == [f"/settings{page}" for page in PAGES]


def test_the_last_supervisor_stays_until_there_is_another(client, lab):
    fill(client, "/settings/accounts", {"name": "chief", **TWICE})
    assert "only supervisor" in cause(fill(client, CHIEF, {"role": "operator"}), "role")
    assert "only supervisor" in fill(client, CHIEF, action="/settings/accounts/remove").text
    fill(client, "/settings/accounts", {"name": "deputy", "role": "supervisor", **TWICE})
    assert fill(client, CHIEF, {"role": "operator"}).url.path == "/"
    assert {client.get(f"/settings{page}").status_code for page in [*PAGES, "/logo", "/backups/x.zip"]} == {403}
    assert lab.cli.json("audit")[0]["details"] == {"before": "supervisor", "after": "operator"}


def test_a_new_password_ends_tokens_but_not_the_session_that_set_it(client, lab):
    fill(client, "/settings/accounts", {"name": "chief", **TWICE})
    token = re.search(r'settings-token">(.+?)<', fill(client, CHIEF, action="/settings/accounts/token").text)[1]
    program = TestClient(client.app, base_url="http://127.0.0.1", headers={"authorization": f"Bearer {token}"})
    assert program.get("/api/settings/accounts").json() == [{"name": "chief", "role": "supervisor", "api_tokens": 1}]
    new = {"password": "a new pass phrase", "again": "a new pass phrase"}
    assert "account is saved" in fill(client, CHIEF, new, "/settings/accounts/password").text
    assert program.get("/api/settings").status_code == 401
    assert "no longer work" in fill(client, CHIEF, action="/settings/accounts/revoke").text
    assert not any(secret in str(lab.cli.json("audit")) for secret in (token, PASSWORD, new["password"]))


def test_accounts_by_api_and_no_settings_route_for_an_operator(client):
    def bearer(response):
        return {"authorization": f"Bearer {response.json()['token']}"}

    address = "/api/settings/accounts"
    client.headers.update(bearer(client.post(address, json={"name": "a", "role": "supervisor", "password": PASSWORD})))
    assert client.post(address, json={"name": "b", "role": "viewer", "password": PASSWORD}).json()["token"] is None
    operator = bearer(client.post("/api/settings/tokens?name=b"))
    assert client.patch(f"{address}?name=b", json={"role": "operator"}).json()["role"] == "operator"
    routes = client.get("/openapi.json").json()["paths"]
    for path in [path for path in routes if path.startswith("/api/settings")]:
        assert {client.request(method, path, headers=operator).status_code for method in routes[path]} == {403}
    assert client.delete("/api/settings/tokens?name=b").status_code == 204
    assert client.get("/api/status", headers=operator).status_code == 401
    assert [client.delete(f"{address}?name={name}").status_code for name in "abb"] == [400, 204, 404]
