"""Drops from an island's own set the plans that the archive would turn away."""

from numba import int64

from operators.admission import Shelf, set_key, wins_cell
from operators.arrays import Floats
from operators.jit import lean
from operators.nd_tree import Tree, find_cover, remove_covered


@lean
def drop_known(tree: Tree, shelf: Shelf, known: Floats) -> None:
    """Remove each plan that one of these points beats or equals. The points do not enter."""
    for row in range(len(known)):
        offset = set_key(shelf.key, known, row, shelf.cells)
        rival = find_cover(tree, shelf.key, int64(-1))
        if rival < 0 or wins_cell(shelf, rival, offset - 1e-9):  # a tie goes to the known one
            remove_covered(tree, shelf.key, shelf.held)
