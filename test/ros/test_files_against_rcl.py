"""The parameter file reader beside rcl's own parser."""

import itertools
import random
from pathlib import Path

import pytest
import rclpy
from rclpy.node import Node

from kalman_tracker.parameters import files
from kalman_tracker.parameters.schema import flatten
from support.parameter_texts import REFUSED_BY_RCL, block

SCALARS = """
y Y yes yEs n NO on Off true TRUE tRue 0 -0 +7 010 08 0x1F 0X 0b1 0o7 1_000 1:30 ~ null 1. .5 1e3
1e-3 1E+3 1e e3 1.5.2 -.5e-2 1e999 1e-999 1e-320 0e-999 0x1p-2 0x.8 inf -Infinity nan nan(1) .inf
-.Inf +.INF .iNf .nan -.nan 9223372036854775807 9223372036854775808 -9223372036854775808 2024-01-31
'1' "y" '' 0.01*dt [] [1,2] [1.0,2e1] [x,'y'] [y,n] ["1",a] größe ٣
""".split()  # noqa: SIM905
SCALARS += ["!!str 1", "! 1", "!!float 1", "|-\n  1", "|\n  1 0\n  0 1", ">-\n  y", "&anchor 1"]


@pytest.fixture(scope="module")
def context():
    context = rclpy.Context()
    rclpy.init(context=context)
    yield context
    context.shutdown()


def read_by_rcl(context, path, name="/kalman_tracker"):
    namespace, _, name = name.rpartition("/")
    node = Node(
        name,
        namespace=namespace or "/",
        context=context,
        cli_args=["--ros-args", "--params-file", str(path)],
        start_parameter_services=False,
        enable_rosout=False,
    )
    values = {key: entry.value for key, entry in node._parameter_overrides.items()}
    node.destroy_node()
    return spelled(values)


def spelled(values):
    """repr tells 1 from 1.0 and True, and makes NaN equal itself."""
    return {k: repr(v) for k, v in flatten(values).items() if v is not None}


def assert_same(context, path, name="/kalman_tracker"):
    ours = spelled(files.values_for(files.read_blocks(Path(path)), name))
    assert ours == read_by_rcl(context, path, name)
    return ours


def test_scalars_get_the_same_type_and_value(context, tmp_path):
    rng = random.Random(0)
    noise = ["".join(rng.choices("0189+-.eExXpa", k=rng.randint(2, 5))) for _ in range(600)]
    body = "\n".join(f"key{index}: {value}" for index, value in enumerate(SCALARS + noise))
    (tmp_path / "p.yaml").write_text(block(body), encoding="utf-8")
    assert len(assert_same(context, tmp_path / "p.yaml")) == len(SCALARS + noise) - 1  # []


@pytest.mark.parametrize("node", ["/kalman_tracker", "/a/kalman_tracker", "/a/b/other"])
def test_node_names_match_alike(context, tmp_path, node):
    parts = ["a", "b", "kalman_tracker", "other", "*", "**"]
    names = ["/".join(name) for n in (1, 2, 3) for name in itertools.product(parts, repeat=n)]
    names += [f"/{name}" for name in names]
    content = "".join(block(f"key{i}: 1\nlast: {i}", f"'{name}'") for i, name in enumerate(names))
    (tmp_path / "p.yaml").write_text(content)
    assert 5 < len(assert_same(context, tmp_path / "p.yaml", node)) < len(names) / 2


@pytest.mark.parametrize(
    "content",
    [
        block("a: 1") + block("a: 2", "kalman_tracker") + block("a: 3\nb: 4"),
        block("a: 1") + "---\n" + block("a: 2"),
        block("a: [1]\na: [2, 3]\ng:\n  x: 1\ng:\n  y: 2"),
        block("a.b:\n  c: 1\n  d.e: 2\nf: {g: {h: 3}, i: 4}"),
        "/**:\n  kalman_tracker:\n    ros__parameters:\n      a: 1\n" + block("b: 1", "other"),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_structure_is_read_alike(context, tmp_path, content, encoding):
    (tmp_path / "p.yaml").write_text(content, encoding=encoding)
    assert assert_same(context, tmp_path / "p.yaml")


def test_presets_are_read_alike(context):
    assert files.presets()
    for path in files.presets().values():
        assert assert_same(context, path)


def test_rcl_refuses_what_the_reader_says_it_does(context, tmp_path):
    contents = [content.encode() for content, _ in REFUSED_BY_RCL]
    for content in [*contents, block("a: 1 # 5°").encode("cp1252")]:
        (tmp_path / "p.yaml").write_bytes(content)
        with pytest.raises(Exception, match="Couldn't parse params file"):
            read_by_rcl(context, tmp_path / "p.yaml")
