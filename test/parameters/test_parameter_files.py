import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import kalman_tracker
from kalman_tracker.errors import ParameterError
from kalman_tracker.parameters import files, reference, text
from kalman_tracker.parameters.schema import declarations
from kalman_tracker.parameters.settings import Settings
from support.parameter_texts import MISREAD_BY_RCL, REFUSED_BY_RCL, block

ROOT = Path(__file__).parents[2]
SENSOR = "sensors:\n  lidar:\n    fields: x y\n    R: [1e-3, 2.]"


def load(tmp_path, content, node=None):
    path = tmp_path / "tracker.yaml"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return files.load_settings(path, node)


@pytest.mark.parametrize(("content", "words"), REFUSED_BY_RCL + MISREAD_BY_RCL)
def test_a_refusal_names_the_place_and_the_fix(tmp_path, content, words):
    with pytest.raises(ParameterError) as refusal:
        load(tmp_path, content)
    assert [word for word in ["tracker.yaml", *words] if word not in str(refusal.value)] == []


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_encodings_and_line_ends_give_the_same_values(tmp_path, encoding, newline):
    content = ("# Größe\n" + block(SENSOR)).replace("\n", newline).encode(encoding)
    given = load(tmp_path, content).given
    assert given == {"sensors.lidar.fields": "x y", "sensors.lidar.R": [0.001, 2.0]}


def test_a_legacy_code_page_is_named_by_line(tmp_path):
    with pytest.raises(ParameterError, match=r"line 7 .* UTF-8"):
        load(tmp_path, (block(SENSOR) + "# 5°\n").encode("cp1252"))


def test_a_bare_y_gets_the_advice_to_quote_it(tmp_path):
    with pytest.raises(ParameterError, match=r"sensors.a.fields .* quotes"):
        load(tmp_path, block("sensors.a.fields: y"))


def test_another_nodes_file_needs_its_name(tmp_path):
    content = block(SENSOR, "/robot/front") + block("frame: odom")
    with pytest.raises(ParameterError, match=r"/kalman_tracker, only for /robot/front.*/\*\*"):
        load(tmp_path, content)
    assert load(tmp_path, content, "/robot/front").frame == "odom"


@pytest.mark.parametrize("name", ["/robot/kalman_tracker", "/*/kalman_tracker", "/robot/**"])
def test_the_only_namespace_is_taken(tmp_path, name):
    assert list(load(tmp_path, block(SENSOR, name)).sensors) == ["lidar"]


def test_two_namespaces_are_not_chosen_between(tmp_path):
    with pytest.raises(ParameterError, match="--node"):
        load(tmp_path, block(SENSOR, "/a/kalman_tracker") + block(SENSOR, "/b/kalman_tracker"))


def test_deep_nesting_is_refused():
    with pytest.raises(ParameterError, match="nested"):
        text.parse("{a: " * 40 + "1" + "}" * 40)


def test_presets_are_the_files_in_config():
    assert files.presets() == {path.stem: path for path in (ROOT / "config").glob("*.yaml")}
    with pytest.raises(ParameterError, match="Did you mean lidar_boxes"):
        files.load_settings("lidar_box")


def test_presets_are_found_in_an_install(tmp_path):
    site, share = tmp_path / "lib/python3/site-packages", tmp_path / "share/kalman_tracker/config"
    shutil.copytree(Path(kalman_tracker.__file__).parent, site / "kalman_tracker")
    share.mkdir(parents=True)
    (share / "own.yaml").write_text(block(SENSOR))
    code = "from kalman_tracker.parameters.files import *; print(*load_settings('own').sensors)"
    assert subprocess.check_output([sys.executable, "-c", code], cwd=site, text=True) == "lidar\n"


def test_the_reference_lists_every_parameter():
    page = reference.page()
    assert [key for key in declarations(Settings) if f"| `{key}` |" not in page] == []


def test_the_reference_page_is_current():
    written = (ROOT / "docs/parameters.md").read_text(encoding="utf-8")
    assert written == reference.page(), "docs/parameters.md is stale: run `make docs`"
