"""Run the commands in this process, and read what they write."""

import csv

import yaml

from kalman_tracker.cli import main


def write_parameters(path, values):
    path.write_text(yaml.safe_dump({"/**": {"ros__parameters": values}}))
    return path


def run(*words):
    return main([str(word) for word in words])


def read_rows(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))
