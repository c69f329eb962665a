"""Damaged files give a grid or an InputError, never anything else. FUZZ_EXAMPLES asks for a longer search."""

import os

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gridabm import InputError, load_grid

SEEDS = {
    "buses.csv": "id,kind,power,capacity,inertia,lon,lat\n"
    "1,generator,2,3,1,0,0\n2,load,-1.5,,2,1,1\n3,load,-.5,,1,2,0\n",
    "lines.csv": "from,to,coupling,limit,shift,status\n1,2,8,,0,1\n2,3,4.5,2,0.1,1\n3,2,1,1,0,0\n",
    "grid.json": '{"format": 1, "name": "a", "unit": "MW", "notes": ["b"]}',
    "edges.txt": "% comment\n1 2 0.5\n2 3 1\n3 4 2\n",
    "edges.csv": "source;target;weight\na;b;1,5\nb;c;2\n",
    "edges.dat": "1 2 {'weight': 3}\n2 3 {}\n",
    "matrix.csv": ",a,b,c\na,0,1,0\nb,1,0,2\nc,0,2,0\n",
    "g.mtx": "%%MatrixMarket matrix coordinate real symmetric\n3 3 2\n2 1 1.5\n3 2 1\n",
    "g.gml": 'graph [ node [ id 1 label "a" power 1 ] node [ id 2 power -1 ] edge [ source 1 target 2 ] ]',
    "g.json": '{"nodes": [{"id": 1, "pos": [0, 1]}, {"id": 2}], '
    '"links": [{"source": 1, "target": 2, "k": 3}]}',
    "g.graphml": '<graphml><key id="k" attr.name="k"/><graph><node id="1"/><node id="2"/>'
    '<edge source="1" target="2"><data key="k">2</data></edge></graph></graphml>',
    "case.m": "mpc.baseMVA = 100;\nmpc.bus = [1 3 0 0 0 0 1 1 0 1 1 1 1; 2 1 5/2 0 0 0 1 1 0 1 1 1 1];\n"
    "mpc.gen = [1 0 0 0 0 1 1 1 9 0];\nmpc.branch = [1 2 0 .1 0 0 0 0 0 0 1];\n"
    "mpc.bus(:, PD) = mpc.bus(:, 3) * 2;",
}
PIECES = [
    *"\n\t ,;\"'#%=-.012e[]{}():<\0é²",
    "",
    "nan",
    "inf",
    "1e999",
    "1e308",
    "1e-320",
    "9" * 30,
    "id",
    "to",
    "null",
]
pieces = st.sampled_from([piece.encode() for piece in PIECES] + [b"\xff\xfe", b"\x81", b"\xe9"])
edits = st.lists(
    st.tuples(st.integers(0, 250), st.sampled_from([0, 0, 1, 1, 2, 7, 999]), pieces), min_size=1, max_size=4
)


@pytest.mark.parametrize("name", SEEDS)
@settings(max_examples=int(os.environ.get("FUZZ_EXAMPLES", "80")))
@given(edits)
def test_a_damaged_file_gives_a_grid_or_names_itself(tmp_path, name, edits):
    content = bytearray(SEEDS[name].encode())
    for start, length, piece in edits:
        start %= len(content) + 1
        content[start : start + length] = piece
    for table in ("buses.csv", "lines.csv"):
        (tmp_path / table).write_text(SEEDS[table])
    (tmp_path / name).write_bytes(content)
    try:
        assert load_grid(tmp_path / name).ids
    except InputError as error:
        assert all(str(tmp_path) in problem for problem in error.problems)
