"""Compiled code is kept between processes, but never outlives a change of any source file."""

import shutil
import subprocess
import sys
from pathlib import Path

import gridabm

CALLER = """
from package.compiled import compiled
from package.callee import answer

@compiled()
def ask():
    return answer()

print(ask(), sum(ask.stats.cache_hits.values()))
"""
CALLEE = "from package.compiled import compiled\n\n@compiled()\ndef answer():\n    return {}\n"


def test_a_change_in_a_called_file_compiles_its_caller_again(tmp_path):
    (package := tmp_path / "package").mkdir()
    shutil.copy(Path(gridabm.__file__).with_name("compiled.py"), package)
    (package / "caller.py").write_text(CALLER)
    printed = []
    for answer in (1, 1, 22):
        (package / "callee.py").write_text(CALLEE.format(answer))
        command = [sys.executable, "-m", "package.caller"]
        printed.append(
            subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True).stdout
        )
    assert printed == ["1 0\n", "1 1\n", "22 0\n"]
    assert len(list(package.glob("__pycache__/*.nbi"))) == 2
