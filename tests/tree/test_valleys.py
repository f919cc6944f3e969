"""A modest dip is a valley between Gaussians, and a chance gap among the slices of one shape."""

import numpy as np
from scipy.special import ndtri

from glocaldp._tree.joining import NO_GRAPH, NO_STRATA, _build, new_tree
from glocaldp._tree.nodes import gaussian_nodes
from glocaldp._tree.valleys import RULE, Rows

EVEN = (np.arange(200) + 0.5) / 200
NONE = 1e-5  # ties between valleys are broken by a millionth of their distance


def depth(first, second, width=1.0):
    """The valley between two components with these rows along one axis, and this `width`."""
    x = np.concatenate([first, second])
    means = np.array([[first.mean(), 0], [second.mean(), 0]])
    nodes = gaussian_nodes(np.full(2, 200), means, np.diag([first.var(), width**2]))
    rows = Rows(np.array([x, 0 * x]), np.arange(400, dtype=np.int32), np.array([0, 200, 400]))
    _build(nodes, 2, rows, NO_STRATA, NO_GRAPH, RULE, tree := new_tree(2))
    return tree.depths[0]


def test_two_round_gaussians_keep_their_valley():
    assert depth(ndtri(EVEN), ndtri(EVEN) + 3.3) > 0.3


def test_chance_gaps_are_expected_between_components_that_lie_end_to_end():
    assert depth(ndtri(EVEN), ndtri(EVEN) + 3.3, width=0.01) < NONE


def test_narrow_gaps_are_taken_as_chance_gaps_between_flat_components():
    half = np.sqrt(12) * EVEN
    assert depth(half, half + np.sqrt(12) + 0.55) < NONE


def test_a_wide_gap_between_flat_components_is_a_valley():
    half = np.sqrt(12) * EVEN
    assert depth(half, half + np.sqrt(12) + 1) > 0.7
