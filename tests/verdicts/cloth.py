"""Cloth of a known depth for the simulated bench, and what every front says about a batch."""

from drivers.simulated import fabrics

# Changes in dye strength, and the ΔE CMC(2:1) from teal that they give.
ON_SHADE = 0.0
JUST_OUT = 0.33  # about 1.6
FAR_OUT = 1.5  # about 5


def dye(lab, name, strength, shade="teal"):
    lab.rig.cloth[name] = fabrics.POLYESTER.off_shade(fabrics.fabric(shade, "polyester"), [strength] * 3)
    return name


def next_morning(lab, days=3):
    lab.clock.advance(days=days)
    assert lab.calibrate()["go"]


def result_of(command, name):
    """Verdict and decision, once `show`, `query --standing` and `qc_batches` are seen to agree."""
    [listed] = command.json("query", "--standing", "--sample", name)
    [viewed] = command.json("sql", f"SELECT * FROM qc_batches WHERE sample = '{name}'")
    answers = {(row["id"], row["verdict"], row["decision"]) for row in (command.json("show", name), listed, viewed)}
    [(_, verdict, decision)] = answers
    return verdict, decision


def codes(row):
    return [remark["code"] for remark in row["remarks"]]
