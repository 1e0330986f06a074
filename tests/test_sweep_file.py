import numpy as np
import pytest
from helpers import cli, sweep_file

import sweep
from sweep.definition.axes import axis_values
from sweep.definition.blocks import box_shape, cut
from sweep.definition.build import build_sweep
from sweep.definition.file import read_sweeps
from sweep.definition.stored import changes, from_text, to_text

CLEAN = """sweeps:
  demo:
    potential: x**2 * exp(-nu * x**2)
    axes:
      theta: [pi/4]
      nu: [0.0001]
      n: {start: 0, stop: 2}
"""
VARIANTS = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 with no mark": CLEAN.encode("utf-16-le"),
    "code page": ("# Schrödinger – résonances…\n" + CLEAN).encode("cp1252"),
    "crlf": CLEAN.replace("\n", "\r\n").encode(),
    "exponent": CLEAN.replace("0.0001", "1e-4").encode(),
    "capital exponent": CLEAN.replace("0.0001", "1E-4").encode(),
    "quoted": CLEAN.replace("0.0001", "'0.0001'").replace("stop: 2", 'stop: "2"').encode(),
    "caret": CLEAN.replace("**", "^").encode(),
    "greek": CLEAN.replace("pi", "π").replace("theta", "θ").replace("nu", "ν").encode(),
    "minus": CLEAN.replace("-", "−").encode(),
    "yaml 1.1": ("%YAML 1.1\n---\n" + CLEAN).encode(),
}


@pytest.mark.parametrize("variant", VARIANTS)
def test_input_as_people_write_it(variant, tmp_path):
    (clean := tmp_path / "clean.yaml").write_text(CLEAN)
    (other := tmp_path / "other.yaml").write_bytes(VARIANTS[variant])
    (expected,), (found,) = read_sweeps(clean), read_sweeps(other)
    assert not changes(expected, found)
    assert not changes(expected, from_text("demo", to_text(found)))


@pytest.mark.parametrize(
    ("old", "new", "line", "cause"),
    [
        ("[0.0001]", "[0,01]", 6, "decimal comma"),
        ("[0.0001]", "0,5", 6, "write decimals with a point"),
        ("x**2 *", "2x *", 3, "did you mean 2*x"),
        ("      n:", "      nu: 1\n      n:", 7, "duplicate key 'nu', first given on line 6"),
        ("[0.0001]", "[0.1, 1e-1]", 6, "duplicate value"),
        ("potential", "potental", 3, "did you mean 'potential'"),
        ("-nu", "-mu", 3, "'mu' is not defined"),
        ("-nu", "-0.1", 6, "not used"),
        ("theta", "thetta", 5, "did you mean 'theta'"),
        ("stop: 2", "stop: 1e9", 7, "at most"),
        ("stop: 2", "stop: 200000", 7, "whole numbers from 0 to"),
        ("start: 0", "start: -1", 7, "whole numbers"),
        ("[pi/4]", "[45]", 5, "radians"),
        ("[pi/4]", "[true]", 5, "not defined"),
        ("[pi/4]", "[.nan]", 5, "no meaning"),
        ("[pi/4]", "[pi/4", 6, "not valid YAML"),
        ("x**2 *", "9**9**9**9 *", 3, "not finite"),
        ("x**2 *", "1/x *", 3, "not finite"),
        ("demo", "../demo", 2, "cannot name a file"),
        ("    axes", "    method: magic\n    axes", 4, "riccati"),
        (
            "[0.0001]",
            "{start: 0, stop: 1, num: 1e7}\n      a: {start: 0, stop: 1, num: 1e5}",
            4,
            "limit",
        ),
    ],
)
def test_a_mistake_gets_one_line(old, new, line, cause, tmp_path):
    (path := tmp_path / "bad.yaml").write_text(CLEAN.replace(old, new, 1))
    for name in ("check", "run"):
        result = cli(name, path)
        assert result.exit_code == 2 and not result.stdout
        assert len(result.stderr.splitlines()) == 1
        assert f"line {line}:" in result.stderr and cause in result.stderr
    assert list(tmp_path.iterdir()) == [path]


BOMB = "a0: &a0 [1, 1]\n" + "".join(f"a{k}: &a{k} [{f'*a{k - 1}, ' * 9}1]\n" for k in range(1, 15))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (BOMB, "aliases expand"),
        ("#" * 300_000, "larger than"),
        ("a: " + "[" * 9999, "nested"),
        ("a: &a [*a]", "nested"),
        ("", "expected 'sweeps:'"),
    ],
    ids=range(5),
)
def test_runaway_files(text, cause, tmp_path):
    (path := tmp_path / "bad.yaml").write_text(text)
    result = cli("check", path)
    assert result.exit_code == 2 and cause in result.stderr


def test_axes():
    assert axis_values({"start": 0, "stop": 0.3, "step": 0.1}).tolist() == [0, 0.1, 0.2, 0.3]
    assert axis_values({"start": 3, "stop": 1, "step": -1}).tolist() == [3, 2, 1]
    np.testing.assert_allclose(
        axis_values({"start": 1, "stop": 100, "num": 3, "log": "true"}), [1, 10, 100]
    )


def test_check_and_init(tmp_path):
    assert cli("init").exit_code == 0
    assert "table10: cube, theta 2 x nu 1 x n 19; 38 cells" in cli("check", "sweeps.yaml").stdout
    (tmp_path / "sweeps.yaml").write_text("mine")
    assert cli("init").exit_code == 2 and (tmp_path / "sweeps.yaml").read_text() == "mine"
    assert "did you mean 'demo'" in cli("run", sweep_file(tmp_path, "potential: x"), "dmo").stderr


def test_solve_names_a_misspelt_key():
    with pytest.raises(sweep.SweepError, match="did you mean 'kinetic'"):
        sweep.solve("x**2", n=0, kinetc=2)


@pytest.mark.parametrize("seed", range(10))
def test_blocks_cover_every_cell_once(seed):
    sizes = np.random.default_rng(seed).integers(1, (300, 200, 60))
    axes = {
        name: {"start": 0, "stop": 1, "num": int(size)}
        for name, size in zip(("theta", "a"), sizes, strict=False)
    }
    blocks = cut(build_sweep("", {"potential": "x**2 + a", "axes": axes | {"n": range(sizes[2])}}))
    seen = np.zeros(blocks.shape, int)
    for index in range(len(blocks)):
        seen[blocks.box(index)] += 1
        assert box_shape(blocks.box(index))[0] == sizes[0]
    assert (seen == 1).all()
