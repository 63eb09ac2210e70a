"""Run the commands in this process, and read what they write."""

import csv
import json

import yaml

from kalman_tracker.cli import main


def write_parameters(path, values):
    unshared = json.loads(json.dumps(values))  # or PyYAML writes aliases
    path.write_text(yaml.safe_dump({"/**": {"ros__parameters": unshared}}))
    return path


def run(*words):
    return main([str(word) for word in words])


def read_rows(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))
