"""Options that several commands share."""

from argparse import ArgumentParser, Namespace

from kalman_tracker.parameters.files import NODE_NAME, load_settings, presets
from kalman_tracker.parameters.settings import Settings


def add_parameter_options(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--params",
        required=True,
        metavar="P",
        help=f"a ROS 2 parameter file, or a preset: {', '.join(presets())}",
    )
    names = parser.add_mutually_exclusive_group()
    names.add_argument(
        "--node", metavar="NAME", help="read the file and a bag as the node of this full name would"
    )
    names.add_argument(
        "--namespace",
        dest="node",
        type=lambda namespace: f"/{namespace.strip('/')}/{NODE_NAME}".replace("//", "/"),
        metavar="NS",
        help=f"short for --node /NS/{NODE_NAME}",
    )


def settings_from(arguments: Namespace) -> Settings:
    return load_settings(arguments.params, arguments.node)
