import cv2
import pytest

from tools import quality

SMALL = ["--size", "192x108", "--cases"]


def table(capsys):
    header, _, *rows = (
        [cell.strip() for cell in line.split("|")[1:-1]] for line in capsys.readouterr().out.splitlines()
    )
    return {row[0]: dict(zip(header[1:], map(float, row[1:]), strict=True)) for row in rows}


def test_rtmf_beats_the_other_estimators(capsys, tmp_path):
    quality.main(["estimators", *SMALL, "fast", "--radius", "4", "--sheets", str(tmp_path)])
    scores = table(capsys)["fast"]
    assert list(scores) == ["input", "mean", "median", "inpainting", "R-TMF"]
    assert scores["R-TMF"] > max(scores["input"], scores["mean"], scores["inpainting"])
    assert cv2.imread(str(tmp_path / "fast.png")).shape == (108, 6 * 192, 3)


def test_presets_are_scored_against_the_truth(capsys):
    quality.main(["presets", *SMALL, "unfenced", "--frames", "2", "--presets", "paper"])
    assert table(capsys) == {"unfenced": {"input": 60, "paper": 60}}


def test_every_case_is_valid_at_every_size():
    for name in quality.CASES:
        small, large = (quality.case_spec(name, size, 40, 0) for size in ((640, 360), (1920, 1080)))
        assert large.parallax_pixels == 3 * small.parallax_pixels


def test_a_bad_option_gets_one_line(capsys):
    with pytest.raises(SystemExit):
        quality.main(["presets", "--frames", "0"])
    assert capsys.readouterr().err == "error: frames must be a whole number of at least 1, not 0\n"
