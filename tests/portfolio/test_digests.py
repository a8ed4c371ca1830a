"""The digests by which the cache knows that nothing has changed."""

import numpy as np

from varterm.portfolio.digests import combined


def test_any_bit_and_any_swap_of_cells_changes_both_halves_of_a_digest():
    row = np.random.default_rng(0).normal(size=4).view(np.uint64)
    bits = np.uint64(1) << np.arange(64, dtype=np.uint64)
    flips = np.vstack([np.outer(bits, cell) for cell in np.eye(4, dtype=np.uint64)])
    pairs = (flips[:, None] ^ flips[None, :]).reshape(-1, 4)  # With no flip, too.
    rows = np.vstack(
        [row ^ np.unique(np.vstack([flips, pairs]), axis=0), row[::-1], np.roll(row, 1)]
    )
    digests = combined(rows[:, 0], rows[:, 1:].view(np.float64))
    for half in digests.view(np.uint64).reshape(-1, 2).T:
        assert len(set(half.tolist())) == len(rows) > 32_000


def test_a_rows_digest_does_not_depend_on_the_others():
    table = np.random.default_rng(0).normal(size=(5, 3))
    assert combined(table[2:3]).tolist() == combined(table)[2:3].tolist()
