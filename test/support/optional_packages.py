"""Skip a test that imports a package which package.xml does not declare, as under `colcon test`.

A skip is no Exception, so it also passes through a command that would report the missing package.
"""

import sys

import pytest

PIP_ONLY = ("filterpy", "hypothesis", "playwright", "rosbags")


class _LastResort:
    """Python asks this finder only for what no other has found."""

    @staticmethod
    def find_spec(name, path=None, target=None):
        if name in PIP_ONLY:
            pytest.skip(f"{name} is not installed", allow_module_level=True)


def skip_where_missing():
    sys.meta_path.append(_LastResort)
