"""Which of a bag's topics a node's names mean. It serves replay and the launch file alike."""

from collections.abc import Collection

from kalman_tracker.messages.tf import tf_message
from kalman_tracker.offline.bags.topic import absolute
from kalman_tracker.parameters.settings import Settings

CLOCK = "/clock"


class RecordedNames:
    """The topics that have messages in a bag."""

    def __init__(self, recorded: Collection[str], settings: Settings) -> None:
        self._recorded, self._namespace = recorded, settings.namespace
        self.has_clock = CLOCK in recorded
        self._inputs = {each.topic for each in settings.inputs.values()}
        inputs = [self._find(each.topic) for each in settings.inputs.values()]
        self.tf_namespace = self._robot(list(filter(None, inputs)))

    def find(self, name: str) -> str:
        """The recorded topic, or "" if there is none."""
        if name in tf_message.OWN_TOPICS and name not in self._inputs:
            own = f"{self.tf_namespace}/{name}"
            return own if self.tf_namespace and own in self._recorded else ""
        if name == tf_message.MOVING_FRAMES and name in self._inputs and self.tf_namespace:
            return self._find(self.tf_namespace + name) or self._find(name)  # as launch remaps it
        return self._find(name)

    def _find(self, name: str) -> str:
        """A relative name is sought in the node's namespace, at the root, then in any other."""
        if not name or name.startswith("/"):
            return absolute(name) if absolute(name) in self._recorded else ""
        ending = absolute(name.lstrip("~"))
        nested = [topic for topic in self._recorded if topic.endswith(ending)]
        for exact in (self._namespace + absolute(name), absolute(name)):
            if exact in nested:
                return exact
        return nested[0] if len(nested) == 1 else ""

    def _robot(self, inputs: list[str]) -> str:
        """The namespace with the transforms for these topics; "" for the root."""
        parts = (topic.rpartition("/") for topic in self._recorded)
        spaces = {space for space, _, name in parts if name in tf_message.OWN_TOPICS}
        if self._namespace and self._namespace in spaces:
            return self._namespace
        around = [s for s in spaces if any(topic.startswith(f"{s}/") for topic in inputs)]
        return max(sorted(around), key=len, default=min(spaces) if len(spaces) == 1 else "")
