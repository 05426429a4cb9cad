"""Fills a page's form in as a browser would."""

from lxml import html


def form_on(response, action=""):
    """The first form that posts to an address which starts with `action`."""
    forms = html.fromstring(response.text).xpath("//main//form[@method='post']")
    return next(form for form in forms if form.action.startswith(action))


def send(client, response, typed=None, action=""):
    form = form_on(response, action)
    fields = {name: value or "" for name, value in form.fields.items()}
    assert (typed or {}).keys() <= fields.keys()
    return client.post(form.action, data=fields | (typed or {}))


def fill(client, path, typed=None, action=""):
    return send(client, client.get(path), typed, action)


def cause(response, field):
    return html.fromstring(response.text).xpath(f"string(//*[@id='{field}-note']/strong)")


def change(client, **sections):
    return client.patch("/api/settings", json=sections)
