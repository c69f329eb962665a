"""Tree classes (Nitzbon et al. 2017): where each bus sits in the tree-shaped parts of a grid."""

import numpy as np

from gridabm.grid.value import Grid

TREE_CLASSES = ("bulk", "root", "inner tree", "dense sprout", "sparse sprout", "proper leaf")
DENSE_DEGREE = 5


def tree_classes(grid: Grid) -> tuple[str, ...]:
    """The class of each bus, from `TREE_CLASSES`. Stripping leaves round by round removes the tree buses.

    A root is next to a tree bus without being one, and the other survivors are the bulk. Inner tree buses go
    after the first round. A leaf next to a root is a sprout, dense if the root has more than 5 lines; other
    leaves are proper. A cluster without a loop is all tree, and a bus without lines is bulk.
    """
    near, far = grid.ends.ravel(), grid.ends[:, ::-1].ravel()
    degree = np.bincount(near, minlength=len(grid.ids))
    # The sum of the rows of a bus's remaining neighbours is, for a leaf, the row of its only one.
    neighbour = np.bincount(near, far, len(degree)).astype(np.int64)
    remaining, parent, stripped = degree.tolist(), neighbour.tolist(), np.flatnonzero(degree == 1).tolist()
    for bus in stripped:
        if remaining[bus]:
            remaining[bus] = 0
            remaining[parent[bus]] -= 1
            parent[parent[bus]] -= bus
            if remaining[parent[bus]] == 1:
                stripped.append(parent[bus])
    tree = np.isin(np.arange(len(degree)), stripped)
    root = ~tree & (np.bincount(near, tree[far], len(degree)) > 0)
    stem = np.where(degree == 1, neighbour, 0)
    sprout = (degree == 1) & root[stem]
    rules = [~tree & ~root, root, degree > 1, sprout & (degree[stem] > DENSE_DEGREE), sprout, degree == 1]
    return tuple(TREE_CLASSES[rule] for rule in np.argmax(rules, axis=0))
