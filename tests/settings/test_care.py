"""The logo, backups, the doctor and the audit trail."""

import io

from PIL import Image

from acquire.station.base.config import read_config
from tests.settings.forms import cause, change, fill
from tests.support import Shadelab


def picture(kind, size=(40, 20), mode="RGB", colour="navy"):
    encoded = io.BytesIO()
    Image.new(mode, size, colour).save(encoded, kind)
    return encoded.getvalue()


def upload(client, content):
    client.get("/settings")
    fields = {"form_token": client.cookies["shadelab_form"]}
    return client.post("/settings/logo", data=fields, files={"file": ("../../logo.png", content)})


def test_only_a_logos_pixels_are_kept_and_a_restore_brings_them_back(client, lab, tmp_path):
    upload(client, picture("PNG", mode="I;16", colour=32768))
    assert Image.open(io.BytesIO(client.get("/settings/logo").content)).getpixel((0, 0)) == (128, 128, 128, 255)
    assert upload(client, picture("JPEG", (2400, 600)) + b"stowaway" * 50_000).status_code == 200
    [stored] = (lab.cli.home / "logo").iterdir()
    assert stored == lab.cli.home / lab.station.config.lab.logo
    with Image.open(stored) as kept:
        assert (kept.format, kept.size, b"stowaway" in stored.read_bytes()) == ("PNG", (1200, 300), False)

    assert "backup is made" in fill(client, "/settings/backups").text
    [backup] = client.get("/api/settings/backups").json()
    (tmp_path / "taken.zip").write_bytes(client.get(f"/settings/backups/{backup['name']}").content)
    copy = Shadelab(tmp_path / "copy")
    copy.ok("restore", tmp_path / "taken.zip")
    assert (copy.home / read_config(copy.home).lab.logo).read_bytes() == stored.read_bytes()
    assert lab.cli.json("audit")[0]["action"] == "backup downloaded"

    assert client.delete("/api/settings/logo").json()["changed"] == ["logo"]
    assert (stored.exists(), lab.station.config.lab.logo) == (False, "")


def test_what_is_no_small_whole_picture_is_refused(client, lab, tmp_path):
    for content, words in [
        (b"<svg/>", "not a whole PNG"),
        (picture("GIF"), "not a whole PNG"),
        (picture("PNG", (400, 400))[:200], "not a whole PNG"),
        (picture("PNG", (6000, 6000), "1", 0), "too many pixels"),
        (bytes(6 << 20), "larger than 5 MiB"),
    ]:
        assert words in cause(upload(client, content), "logo")
    (tmp_path / "outside").mkdir()
    (lab.cli.home / "logo").symlink_to(tmp_path / "outside")
    assert client.put("/api/settings/logo", files={"file": picture("PNG")}).status_code == 400
    assert (lab.station.config.lab.logo, list((tmp_path / "outside").iterdir())) == ("", [])


def test_no_other_file_is_handed_out_as_a_logo_or_a_backup(client, lab, file):
    lab.cli.configure(add='[lab]\nlogo = "shadelab.toml"')
    change(client, lab={"name": "Mill"})
    (lab.cli.home / "backups").mkdir()
    (lab.cli.home / "backups" / "manual-link.zip").symlink_to(file)
    for path in ("logo", "backups/manual-link.zip", "backups/..%2Fshadelab.toml", "backups/shadelab.toml"):
        assert client.get(f"/api/settings/{path}").status_code == 404
    assert (client.delete("/api/settings/logo").status_code, file.exists()) == (200, True)


def test_the_doctor_uses_the_services_instruments_and_asks_for_no_terminal(client, service, monkeypatch):
    with service.owning():
        findings = {one["check"]: one["status"] for one in client.post("/api/settings/doctor").json()}
        assert {findings[check] for check in ("database", "spectrophotometer", "scanner")} == {"ok"}
        change(client, spectrophotometer=None, tray={"rows": 9})
        text = fill(client, "/settings/doctor").text
        assert ("smaller than the tray" in text, "shadelab.toml" in text, "[tray]" in text) == (True, False, False)
        monkeypatch.setattr("acquire.station.service.settings.examining._WAIT_S", 0.05)
        with service.shared.hold():
            assert "in use" in fill(client, "/settings/doctor").text


def test_the_audit_trail_is_paged_and_filtered(client, lab):
    with lab.station.write() as connection:
        for number in range(60):
            lab.station.audit(connection, "noted", f"Roll <{number}>")
        lab.station.audit(connection, "noted", "100% wool")
    first = client.get("/settings/audit?subject=roll").text
    second = client.get("/settings/audit?subject=roll&start=50").text
    assert [text.count("<bdi>Roll &lt;") for text in (first, second)] == [50, 10]
    assert ("subject=roll&amp;start=50" in first, "Older" in second) == (True, False)
    assert [line["subject"] for line in client.get("/api/settings/audit?subject=%25").json()] == ["100% wool"]
    assert "next" in client.get("/api/settings/audit?limit=60").links
