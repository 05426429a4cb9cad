"""Shade groups and tapering."""

from itertools import combinations, pairwise, permutations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.cluster.hierarchy import fcluster, linkage

from acquire.colour import delta_e
from acquire.qc.sorting import shade_groups, sort_rolls
from acquire.qc.tapering import shortest_path
from tests.lots.rows import roll, standard
from tests.needs import data_file
from tests.support import rows_of

OFFSETS = st.lists(st.tuples(*[st.floats(-2, 2)] * 3), min_size=1, max_size=25)


def apart(points):
    return np.linalg.norm(points[:, None] - points[None], axis=-1)


def length(table, path):
    return sum(table[one][following] for one, following in pairwise(path))


@pytest.mark.parametrize("count", range(1, 9))
def test_a_small_group_gets_the_order_that_brute_force_finds(count):
    table = apart(np.random.default_rng(count).normal(size=(count, 3))).tolist()
    best = min(length(table, path) for path in permutations(range(count)))
    assert length(table, shortest_path(np.array(table))) == pytest.approx(best)


def test_a_large_group_on_a_line_is_put_in_order():
    places = np.random.default_rng(0).permutation(300)
    assert places[shortest_path(apart(places[:, None]))].tolist() in (sorted(places), sorted(places, reverse=True))


def test_a_large_group_on_a_grid_comes_near_the_best_order():
    grid = np.random.default_rng(0).permutation([(x, y) for x in range(15) for y in range(15)])
    path = shortest_path(apart(grid))
    assert sorted(path) == list(range(225))
    assert length(apart(grid), path) < 1.05 * 224


@given(OFFSETS, st.floats(0.1, 6), st.sampled_from(["cmc:2:1", "de94", "de2000"]))
def test_groups_hold_each_roll_once_and_within_the_limit_and_cannot_be_joined(offsets, limit, formula):
    lab = np.array([40, 20, -10]) + np.array(offsets)
    one_way = np.array([delta_e(one, lab, formula) for one in lab])
    larger = np.maximum(one_way, one_way.T)
    tapered = sort_rolls(lab, formula, limit)
    groups = [[placed.roll for placed in group] for group in tapered]
    assert sorted(one for group in groups for one in group) == list(range(len(lab)))
    assert all(larger[np.ix_(group, group)].max() <= limit + 1e-9 for group in groups)
    assert all(larger[np.ix_(one, other)].max() > limit - 1e-9 for one, other in combinations(groups, 2))
    for group, rolls in zip(tapered, groups, strict=True):
        assert group[0].step is None
        assert [placed.step for placed in group[1:]] == pytest.approx([larger[pair] for pair in pairwise(rolls)])


def test_a_mills_batches_give_the_published_counts(shadelab, tmp_path):
    source = data_file("textile/mill_batches.csv")
    numbers = [n for n, line in enumerate(source.read_text().splitlines()) if line.startswith("shade-08")]
    shadelab.ok("import", rows_of(source, tmp_path / "08.csv", numbers[0], numbers[-1]), "--rgb-max", 255)
    for limit, groups in ((0.5, 19), (1.0, 11)):
        rolls = shadelab.json("sort", "--standard", "shade-08", "--limit", limit)
        assert (len(rolls), len({one["group"] for one in rolls})) == (34, groups)


def test_the_command_keeps_standards_apart_and_takes_failed_rolls(shadelab, send):
    rolls = [roll("mid", 50.2), roll("far", 58), roll("dark", 50), roll("light", 50.5), roll("twin", 50, of="other")]
    send(standard(), standard("other"), *rolls, roll("elsewhere", 50, lot="1"))
    found = shadelab.json("sort", "--lot", "4711", "--limit", 1)
    assert [(one["sample"], one["group"]) for one in found] == [
        *[("light", 1), ("mid", 1), ("dark", 1)],
        *[("far", 2), ("twin", 3)],
    ]
    assert [one["step"] for one in found] == pytest.approx([None, 0.3 * 0.459, 0.2 * 0.459, None, None], abs=1e-3)
    assert shadelab("sort", "--lot", "none", "--limit", 1).refused("lot 'none'")
    assert shadelab("sort", "--limit", 0).status == 2


@pytest.mark.parametrize("limit", [0.05, 0.5, 1.5, 3])
@pytest.mark.parametrize("count", [2, 7, 300])
def test_the_groups_are_those_of_scipys_complete_linkage(count, limit):
    points = np.random.default_rng(count).normal(0, 0.5, (count, 3))
    labels = fcluster(linkage(points, method="complete"), limit, criterion="distance")
    expected = [np.flatnonzero(labels == label).tolist() for label in set(labels)]
    assert sorted(shade_groups(apart(points), limit)) == sorted(expected)


@given(st.lists(st.tuples(*[st.integers(0, 3)] * 3), min_size=1, max_size=40), st.sampled_from([0.5, 1, 2, 3]))
def test_among_equal_distances_no_group_is_too_wide_and_no_two_could_be_one(points, limit):
    table = apart(np.array(points, float))
    groups = shade_groups(table, limit)
    assert sorted(one for group in groups for one in group) == list(range(len(points)))
    assert all(table[np.ix_(group, group)].max() <= limit for group in groups)
    assert all(table[np.ix_(one, other)].max() > limit for one, other in combinations(groups, 2))
