"""The built wheel, away from the checkout."""

import os
import subprocess
import sys
import zipfile

from helpers import ROOT


def test_a_cold_cache_and_a_read_only_wheel_in_an_empty_folder(tmp_path):
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "-o", "dist", ROOT]
    subprocess.run(build, check=True, capture_output=True)
    site = tmp_path / "site"
    with zipfile.ZipFile(next((tmp_path / "dist").iterdir())) as wheel:
        wheel.extractall(site)
    installed = sorted(site.rglob("*"))
    for path in installed:
        path.chmod(0o555)
    # No folder can be made under a file, whoever the user is, so the cache must fall back.
    (blocked := tmp_path / "file").touch()
    environment = os.environ | {
        "PYTHONPATH": str(site),
        "PYTHONDONTWRITEBYTECODE": "1",
        "XDG_CACHE_HOME": str(blocked),
        "NUMBA_CACHE_DIR": str(blocked),
        "TMPDIR": str(tmp_path),
    }
    code = f"import sweep.cli as cli; assert cli.__file__.startswith({str(site)!r}); cli.main()"
    processes = [
        subprocess.Popen(
            [sys.executable, "-c", code, "table", "9", "10", "--results", f"results{index}"],
            env=environment,
            stdout=subprocess.PIPE,
            text=True,
        )
        for index in range(3)
    ]
    tables = {process.communicate(timeout=300)[0] for process in processes}
    assert len(tables) == 1 and "50614263852.9" in tables.pop()
    assert sorted(site.rglob("*")) == installed
