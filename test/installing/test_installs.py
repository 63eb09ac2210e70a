"""The package installs in each promised way, and then works away from its sources."""

import ast
import os
import shutil
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest

from support.installs import ROOT, colcon_build, copy_project, run

PIP = (sys.executable, "-m", "pip")
OFFLINE = ("--no-deps", "--no-index", "--no-build-isolation")
ROSDEP_KEYS = {
    name: f"python3-{name}" for name in ("matplotlib", "numpy", "scipy", "sympy", "tqdm", "yaml")
}


def shipped_files(package):
    files = (path for path in package.rglob("*") if path.is_file() and path.suffix != ".pyc")
    return {path.relative_to(package) for path in files}


def assert_works(prefix, executables):
    [package] = prefix.glob("**/*-packages/kalman_tracker")
    assert shipped_files(package) == shipped_files(ROOT / "kalman_tracker")
    for folder in ("config", "launch", "rviz"):
        assert shipped_files(prefix / "share/kalman_tracker" / folder) == shipped_files(
            ROOT / folder
        )
    assert (prefix / "share/ament_index/resource_index/packages/kalman_tracker").exists()
    assert os.access(executables / "tracker_node", os.X_OK)

    away = {"cwd": prefix, "env": os.environ | {"PYTHONPATH": str(package.parent)}}
    program = "from kalman_tracker.parameters.files import locate; print(locate('demo'))"
    assert prefix in Path(run(sys.executable, "-c", program, **away).strip()).parents
    command = executables / "kalman_tracker"
    run(command, "simulate", "crowd", "--duration=1", "--out=in.csv", **away)
    run(command, "replay", "in.csv", "--params=demo", "--out=out.csv", **away)
    assert len((prefix / "out.csv").read_text().splitlines()) > 100


needs_a_venv = pytest.mark.skipif(
    sys.prefix == sys.base_prefix, reason="a distribution's pip has a layout of its own"
)


def pip_install(requirement, sources, prefix):
    run(*PIP, "install", *OFFLINE, "--ignore-installed", "--prefix", prefix, requirement)
    shutil.rmtree(sources)
    assert_works(prefix, prefix / "bin")


def test_colcon_builds_one_package_whose_executables_ros2_run_finds(tmp_path):
    install = colcon_build(tmp_path)
    [prefix] = [path for path in install.iterdir() if path.is_dir()]
    assert_works(prefix, prefix / "lib/kalman_tracker")
    script = (
        f"COLCON_CURRENT_PREFIX={install}; . {install}/local_setup.sh; command -v kalman_tracker"
    )
    assert run("sh", "-c", script).strip() == str(prefix / "bin/kalman_tracker")


def test_colcon_test_runs_tests_and_skips_those_that_need_what_only_pip_has(tmp_path):
    sources = copy_project(tmp_path / "src" / "kalman_tracker")
    (sources / "test/test_pip_only.py").write_text("import not_on_apt\n")
    helper = sources / "test/support/optional_packages.py"
    helper.write_text(helper.read_text().replace('"rosbags"', '"not_on_apt"'))
    options = {"cwd": tmp_path, "env": os.environ | {"CI": ""}}
    run(sys.executable, "-m", "colcon", "build", **options)
    some = ("--pytest-args", "test/test_pip_only.py", "test/health/test_clock_advice.py")
    run(sys.executable, "-m", "colcon", "test", *some, **options)
    counts = (
        ElementTree.parse(tmp_path / "build/kalman_tracker/pytest.xml").find("testsuite").attrib
    )
    assert (counts["skipped"], counts["errors"], counts["failures"]) == ("1", "0", "0")
    assert int(counts["tests"]) > 1


@needs_a_venv
def test_a_wheel_installs(tmp_path):
    sources = copy_project(tmp_path / "sources")
    run(*PIP, "wheel", *OFFLINE, "--wheel-dir", tmp_path, sources)
    [wheel] = tmp_path.glob("kalman_tracker-*-py3-none-any.whl")
    pip_install(wheel, sources, tmp_path / "prefix")


@needs_a_venv
def test_a_git_url_installs(tmp_path):
    sources = copy_project(tmp_path / "sources")
    git = ("git", "-C", sources, "-c", "user.name=test", "-c", "user.email=test@example.org")
    for step in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "--message=All"]):
        run(*git, *step)
    pip_install(f"git+{sources.as_uri()}", sources, tmp_path / "prefix")


def test_rosdep_installs_all_that_the_node_and_the_launch_files_import():
    sources = [*(ROOT / "launch").glob("*.py"), *(ROOT / "kalman_tracker").rglob("*.py")]
    imported = set()
    for source in sources:
        if ROOT / "kalman_tracker/offline" not in source.parents:
            for node in ast.walk(ast.parse(source.read_text())):
                if isinstance(node, ast.Import):
                    imported |= {alias.name for alias in node.names}
                elif isinstance(node, ast.ImportFrom):
                    imported.add(node.module)
    outside = {name.partition(".")[0] for name in imported} - sys.stdlib_module_names
    declared = {key.text for key in ElementTree.parse(ROOT / "package.xml").iter("exec_depend")}
    assert {ROSDEP_KEYS.get(name, name) for name in outside} - declared == {"kalman_tracker"}
