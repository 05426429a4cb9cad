"""Compares what the station answers with the model, and its fronts with each other."""

from collections import Counter
from statistics import mean

from pytest import approx  # noqa: PT013

from acquire.api import Filter
from tests.histories.cloths import cmc
from tests.histories.model import in_time_order

SAME_COLOUR = 0.01  # how far colour-science and Shadelab may differ, in ΔE or on one axis
CLEARLY_IN = 0.5  # times the limit
CLEARLY_OUT = 1.5
VERDICTS = ("pass", "fail", "check")


def says(warnings, words):
    return any(words in warning for warning in warnings)


def ids(rows):
    return [row["id"] for row in rows]


def _near(value):
    return None if value is None else approx(value, abs=SAME_COLOUR)


def new_verdict(batch, look, trace):
    """What must hold at the moment when a measurement is judged."""
    row = trace["measurement"]
    assert trace["standard_reading"]["id"] == look.reference.reading_id
    assert row["tolerance"]["limit"] == look.limit
    modes = {look.mode, look.reference.mode}
    is_across_modes = len(modes) == 2 and None not in modes
    assert ("specular" in [remark["code"] for remark in row["remarks"]]) == is_across_modes, row["reason"]
    if look.source == "scanner":
        _scanner_is_honest(batch, look)


def _scanner_is_honest(batch, scan):
    true_delta_e = cmc(scan.reference.lab, scan.true_lab)
    if scan.flagged:
        assert scan.verdict == "check"
    if scan.verdict == "pass":
        assert true_delta_e < CLEARLY_OUT * scan.limit, "the scanner passed cloth that is clearly out"
        assert not batch.is_disputed(scan), "a scan passed that does not agree with the reading before it"
    if scan.verdict == "fail":
        assert true_delta_e > CLEARLY_IN * scan.limit, "the scanner failed cloth that is clearly in"


def warns_of_old_values(batch, look, warnings):
    is_outdated = look.reference is not None and look.reference not in batch.standard.present()
    assert (says(warnings, "earlier values") or says(warnings, "voided")) == is_outdated, warnings


def fronts_agree(fronts, model, turn):
    """The cheap checks run after every step, and the others take turns."""
    everything = fronts.everything()
    _measurements(everything, model)
    _views(fronts, model)
    _traced_decisions(fronts, model)
    work = fronts.whole_list("/api/worklist")
    assert sorted(ids(work)) == sorted(look.id for look in model.work_list())
    in_turn = (show, query_standing, work_list, show, summary, query_by_verdict, show, work_list, query_all)
    # Counting the measurements in, too, makes histories differ in what is checked when.
    variant = turn + len(everything)
    in_turn[turn % len(in_turn)](fronts, model, everything, variant)


def _measurements(everything, model):
    # The samples that only trained the models are not in the model.
    rows = {row["id"]: row for row in everything if row["role"] != "sample"}
    newest_first = sorted(model.looks(), key=in_time_order, reverse=True)
    assert list(rows) == [look.id for look in newest_first]
    for look in newest_first:
        row = rows[look.id]
        assert (row["void"], row["flag"]) == (look.void, "uncalibrated" if look.flagged else None), row
    for batch, look in model.batch_looks():
        expected = {
            "sample_id": batch.id,
            "sample": batch.name,
            "standard": batch.standard.name,
            "lot": batch.lot,
            "delta_e": _near(look.delta_e),
            "verdict": look.verdict,
            "standing": look is batch.speaker(),
            "decision": batch.decision_on(look),
        }
        if not look.void:
            expected["repeat"] = batch.is_repeat(look)
        assert {key: rows[look.id][key] for key in expected} == expected, f"measurement {look.id}"


def _views(fronts, model):
    rows = fronts.python.sql("SELECT id, verdict, decision, delta_e FROM qc_batches")
    found = {row["id"]: (row["verdict"], row["decision"], row["delta_e"]) for row in rows}
    assert found == {look.id: (look.verdict, look.decision, _near(look.delta_e)) for _, look in model.speakers()}
    rows = fronts.python.sql("SELECT name, lab_l, lab_a, lab_b FROM qc_standards")
    colours = {row["name"]: (row["lab_l"], row["lab_a"], row["lab_b"]) for row in rows}
    for name, standard in model.standards.items():
        present = standard.present()
        assert colours[name] == (_near(present[0].lab) if present else (None, None, None)), name


def _traced_decisions(fronts, model):
    decided = [(batch, look) for batch, look in model.batch_looks() if look.decision]
    for batch, look in decided[-2:]:
        applying = [one["decision"] for one in fronts.python.trace(look.id)["decisions"] if one["applies"]]
        assert applying == ([look.decision] if batch.decision_on(look) else [])


def _list_on_every_front(fronts, expected, limit, *, standing=False, verdict=None):
    options = ["--standing"] if standing else []
    parameters = {"standing": standing}
    if verdict:
        options += ["--verdict", verdict]
        parameters["verdict"] = verdict
    assert _gist(fronts.command.json("query", *options)) == _gist(expected)
    assert _gist(fronts.command.json("query", *options, "--limit", limit)) == _gist(expected[:limit])
    _paged(fronts, "/api/measurements", expected, limit, **parameters)
    for most in (None, limit):
        found = fronts.python.measurements(Filter(standing_only=standing, verdict=verdict, limit=most))
        assert [(one.id, one.verdict, one.decision, one.delta_e) for one in found] == _gist(expected[:most])


def _gist(rows):
    return [(row["id"], row["verdict"], row["decision"], row["delta_e"]) for row in rows]


def _paged(fronts, path, expected, limit, **parameters):
    assert _gist(fronts.whole_list(path, **parameters)) == _gist(expected)
    for offset in (0, limit):
        rows, more = fronts.page(path, limit=limit, offset=offset, **parameters)
        assert _gist(rows) == _gist(expected[offset : offset + limit])
        assert more == (len(expected) > offset + limit)


def _small_limit(variant):
    return 1 + variant % 4


def query_standing(fronts, model, everything, variant):
    expected = [row for row in everything if row["standing"]]
    _list_on_every_front(fronts, expected, _small_limit(variant), standing=True)


def query_by_verdict(fronts, model, everything, variant):
    verdict = VERDICTS[variant % len(VERDICTS)]
    standing = variant % 2 == 0
    expected = [row for row in everything if row["verdict"] == verdict and not row["void"]]
    if standing:
        expected = [row for row in expected if row["standing"]]
    _list_on_every_front(fronts, expected, _small_limit(variant), standing=standing, verdict=verdict)


def query_all(fronts, model, everything, variant):
    limit = _small_limit(variant)
    _list_on_every_front(fronts, [row for row in everything if not row["void"]], limit)
    for options, expected in [([], everything), (["--limit", limit], everything[:limit])]:
        assert _gist(fronts.command.json("query", "--include-void", *options)) == _gist(expected)


def work_list(fronts, model, everything, variant):
    limit = _small_limit(variant)
    whole = fronts.command.json("worklist")
    assert sorted(ids(whole)) == sorted(look.id for look in model.work_list())
    assert fronts.command.json("worklist", "--limit", limit) == whole[:limit]
    _paged(fronts, "/api/worklist", whole, limit)


def show(fronts, model, everything, variant):
    speakers = model.speakers()
    if not speakers:
        return
    chosen, _ = speakers[-1 - variant % min(len(speakers), 3)]
    namesakes = model.namesakes(chosen.name, chosen.standard.name)
    batch = max((one for one in namesakes if one.speaker()), key=lambda one: in_time_order(one.speaker()))
    look = batch.speaker()
    shown = fronts.command.json("show", batch.name, "--standard", batch.standard.name)
    assert _gist([shown]) == [(look.id, look.verdict, look.decision, _near(look.delta_e))]
    warns_of_old_values(batch, look, shown["warnings"])
    over_http, _ = fronts.page(f"/api/measurements/{look.id}")
    assert _gist([over_http]) == _gist([shown])
    warns_of_old_values(batch, look, over_http["warnings"])


def summary(fronts, model, everything, variant):
    by = ("standard", "lot")[variant % 2]
    groups = {}
    for batch, look in model.speakers():
        if look.verdict is None:  # it waits for its standard
            continue
        groups.setdefault(batch.standard.name if by == "standard" else batch.lot, []).append(look)
    expected = {group: _totals(looks) for group, looks in groups.items()}
    printed = fronts.command.json("summary", "--by", by)
    keys = ("batches", *VERDICTS, "pass_rate", "mean_delta_e")
    assert {row["group"]: {key: row[key] for key in keys} for row in printed} == expected
    assert fronts.whole_list("/api/summary", by=by) == printed
    assert fronts.page("/api/summary", by=by, limit=1, offset=1) == (printed[1:2], len(printed) > 2)
    in_python = [(one.group, one.batches, one.passed, one.failed) for one in fronts.python.summary(by)]
    assert in_python == [(row["group"], row["batches"], row["pass"], row["fail"]) for row in printed]


def _totals(looks):
    counts = Counter(look.verdict for look in looks)
    decided = counts["pass"] + counts["fail"]
    differences = [look.delta_e for look in looks if look.delta_e is not None]
    return {
        "batches": len(looks),
        **{verdict: counts[verdict] for verdict in VERDICTS},
        "pass_rate": approx(counts["pass"] / decided) if decided else None,
        "mean_delta_e": _near(mean(differences)) if differences else None,
    }
