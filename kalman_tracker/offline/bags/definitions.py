"""Make a bag's messages readable for the node's own decoder: its layouts, and its bytes as CDR."""

import re
from collections.abc import Iterable
from contextlib import suppress
from functools import cache

from rosbags.typesys import Stores, get_types_from_idl, get_types_from_msg, get_typestore
from rosbags.typesys.store import Typestore

from kalman_tracker.errors import InputError
from kalman_tracker.messages.cdr.layouts import (
    HEADER,
    Layouts,
    definition_text,
    parse_definitions,
    resolve,
)
from kalman_tracker.offline.bags.topic import BagMessage, Topic

_IDL_SEPARATOR = re.compile(r"^={3,}\s*\nIDL:.*$", re.MULTILINE)


@cache
def typestore(type_name: str, definition: str) -> Typestore:
    """rosbags' view of a type, from its .msg or IDL text."""
    store = get_typestore(Stores.EMPTY)
    if _IDL_SEPARATOR.search(definition):
        for part in filter(str.strip, _IDL_SEPARATOR.split(definition)):
            store.register(get_types_from_idl(re.sub(r"(?m)^\s*#.*$", "", part)))
    else:
        types = get_types_from_msg(definition, type_name)
        # ROS 2's Header in place of ROS 1's, whose `seq` the conversion to CDR drops.
        store.register(types | get_types_from_msg(definition_text(HEADER), HEADER))
    return store


def _layouts_in(store: Typestore, type_name: str) -> Layouts:
    return parse_definitions(type_name, store.generate_msgdef(type_name, ros_version=2)[0])


def layouts_of(topic: Topic) -> Layouts:
    """A topic's layouts: from the bag, else as the node finds them, else from rosbags."""
    if topic.encoding not in ("cdr", "ros1"):
        raise InputError(f"{topic.name} is encoded as {topic.encoding}, and not as ROS does it.")
    if _IDL_SEPARATOR.search(topic.definition):
        with suppress(Exception):  # the other sources may still have it
            return _layouts_in(typestore(topic.type_name, topic.definition), topic.type_name)
    elif topic.definition.strip():
        return parse_definitions(topic.type_name, topic.definition)
    with suppress(InputError):
        return resolve(topic.type_name)
    store = get_typestore(Stores.ROS2_JAZZY)
    return _layouts_in(store, topic.type_name) if topic.type_name in store.types else {}


def layouts_for_output(type_name: str, recorded: Iterable[Topic] = ()) -> Layouts:
    """As for a recorded topic of this type, if there is one."""
    alike = (t for t in recorded if t.type_name == type_name and t.encoding == "cdr")
    return layouts_of(next(alike, Topic("", type_name, "", "cdr")))


def as_cdr(message: BagMessage) -> bytes:
    """A message's bytes as ROS 2 has them. Garbled ones become none, which the decoder counts."""
    topic = message.topic
    if topic.encoding != "ros1":
        return message.data
    try:
        store = typestore(topic.type_name, topic.definition)
        return bytes(store.ros1_to_cdr(message.data, topic.type_name))
    except Exception:
        return b""
