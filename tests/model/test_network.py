import dataclasses
import pickle

import numpy as np
import pytest
from scipy import sparse

from detector import InputError, Network

TREE = Network([[1, 3, 0.5], [2, 3, 0.5], [3, 4]])
MATRIX = np.array([[0, 0, 0.5, 0], [0, 0, 0.5, 0], [0, 0, 0, 1], [0, 0, 0, 0]])


@pytest.mark.parametrize(
    "links",
    [
        MATRIX,
        MATRIX.tolist(),
        MATRIX + np.eye(4),
        sparse.csr_array(MATRIX),
        np.array([[3, 4, 1], [2, 3, 0.5], [1, 3, 0.5]]),
        iter([(3, 4), (4, 1, 0), (1, 3, 0.5), (2, 3, 0.5)]),
    ],
)
def test_every_form_gives_the_same_network(links):
    assert Network(links) == TREE
    assert (TREE.nodes, TREE.output) == (4, 4)


def test_a_networkx_graph_is_numbered_from_1():
    nx = pytest.importorskip("networkx")
    assert Network(nx.from_numpy_array(MATRIX, create_using=nx.DiGraph)) == TREE
    assert Network(nx.DiGraph([(3, 1), (1, 2)])).links == ((1, 2, 1), (3, 1, 1))
    assert Network(nx.MultiGraph(["ab", "ab"])).links == ((1, 2, 2), (2, 1, 2))


def test_it_can_be_copied_and_written():
    net = Network(TREE.links, D=3, gamma=[1, 2, 2, 2, 3], output=3)
    assert pickle.loads(pickle.dumps(net)) == eval(repr(net)) == dataclasses.replace(net) == net


@pytest.mark.parametrize(
    ("links", "keys", "cause"),
    [
        ([[0, 1], [1, 2]], {}, "count from 1"),
        ([1, 2], {}, r"\[from, to\]"),
        ("1-2", {}, r"\[from, to\]"),
        ([[1, 2], [1, 2, 3]], {}, "twice"),
        ([[2, 2]], {}, "itself"),
        ([[1, 2.5]], {}, "whole number"),
        ([[1, 2, np.nan]], {}, "weight"),
        (np.ones((4, 5)), {}, "square"),
        ([[1, 3]], {"gamma": [1, 1]}, "gamma has only 2"),
        ([[1, 3]], {"output": 4}, "has 3 nodes"),
    ],
)
def test_a_fault_is_named(links, keys, cause):
    with pytest.raises(InputError, match=cause):
        Network(links, **keys)
