"""scanner verdicts on real mill spectra with simulated RGB, at CMC(2:1) 1.0"""

import csv
import random
from collections import defaultdict

from benchmarks.tools import data, new_station
from tests.support import write_table


def rgb_only(row):
    return {key: value for key, value in row.items() if not key.isdigit()}


def run(folder):
    with data("textile/mill_batches.csv").open() as file:
        rows = list(csv.DictReader(file))
    truth = new_station(folder / "truth")
    truth.ok("import", data("textile/mill_batches.csv"))
    true = {row["sample"]: row["verdict"] for row in truth.json("query")}
    shades = defaultdict(list)
    for row in rows:
        if row["role"] == "batch":
            shades[row["standard"]].append(row["id"])

    def prepared(name, pick):
        paired = {batch for batches in shades.values() for batch in pick(batches)}
        known = [row for row in rows if row["role"] == "standard" or row["id"] in paired]
        station = new_station(folder / name)
        station.ok("import", data("textile/cotton_204.csv"), write_table(folder / "known.csv", *known))
        station.ok("model", "fit", "--material", "cotton")
        return station, [row for row in rows if row not in known]

    def at_once(name, pick):
        station, rest = prepared(name, pick)
        station.ok("import", write_table(folder / "rest.csv", *map(rgb_only, rest)), "--rgb-max", 255)
        return [(row["verdict"], true[row["sample"]]) for row in station.json("query", "--source", "scanner")]

    def report(name, outcomes):
        decided = [outcome for outcome in outcomes if outcome[0] != "check"]
        wrong, false_passes = sum(ours != theirs for ours, theirs in decided), decided.count(("pass", "fail"))
        print(
            f"{name}: {len(decided) / len(outcomes):.1%} of {len(outcomes)} decided, "
            f"{wrong / len(decided):.1%} of those wrong, "
            f"false passes {false_passes / len(outcomes):.1%} of all",
            flush=True,
        )

    report("first three paired", at_once("first", lambda batches: batches[:3]))
    chance = random.Random(2026)
    draws = [at_once(f"draw{n}", lambda batches: chance.sample(batches, min(3, len(batches)))) for n in range(10)]
    report("any three paired, 10 draws", [outcome for draw in draws for outcome in draw])
    for name, count in (("three paired", 3), ("none paired", 0)):
        station, rest = prepared(name, lambda batches, count=count: batches[:count])
        outcomes = []
        for row in rest:
            station.ok("import", write_table(folder / "one.csv", rgb_only(row)), "--rgb-max", 255)
            [seen] = station.json("query", "--sample", row["id"])
            if seen["wanted"]:
                station.ok("import", write_table(folder / "one.csv", row), "--rgb-max", 255)
            outcomes.append(("check" if seen["wanted"] else seen["verdict"], true[row["id"]]))
        report(f"replayed from {name}, checks and audits measured (decided = readings saved)", outcomes)
