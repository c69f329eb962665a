import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import spsolve


@pytest.fixture
def folder(tmp_path):
    """Write a grid folder from the text or the bytes of its two tables."""

    def write(buses, lines):
        path = tmp_path / "my grid é"
        path.mkdir(exist_ok=True)
        for name, content in (("buses.csv", buses), ("lines.csv", lines)):
            (path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


@pytest.fixture
def file(tmp_path):
    """Write one file."""

    def write(name, text):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return write


@pytest.fixture
def linear_flows():
    """The flow on each line of a connected grid, with any mismatch taken at the bus in row `slack`."""

    def solve(grid, slack=0):
        lines = len(grid.ends)
        incidence = sparse.csr_array(
            (np.tile([1.0, -1.0], lines), (np.arange(lines).repeat(2), grid.ends.ravel())),
            shape=(lines, len(grid.ids)),
        )
        free = np.delete(np.arange(len(grid.ids)), slack)
        power = grid.generation - grid.demand + incidence.T @ (grid.coupling * grid.shift)
        laplacian = incidence[:, free].T @ sparse.diags_array(grid.coupling) @ incidence[:, free]
        return grid.coupling * (incidence[:, free] @ spsolve(laplacian.tocsc(), power[free]) - grid.shift)

    return solve


@pytest.fixture
def merged_flows():
    """Add up flows on branches, given as (from, to, flow), into flows on a grid's lines."""

    def merge(grid, branches):
        flows = np.zeros(len(grid.ends))
        for start, end, flow in branches:
            if abs(flow) > 1e-9:
                line = grid.line_rows[str(start), str(end)]
                flows[line] += flow if grid.ids[grid.ends[line, 0]] == str(start) else -flow
        return flows

    return merge
