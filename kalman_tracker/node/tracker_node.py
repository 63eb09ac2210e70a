"""The lifecycle node: transitions, parameter changes and `~/reset`."""

import traceback
from collections.abc import Callable, Mapping
from typing import Any

from rclpy.lifecycle import LifecycleNode, TransitionCallbackReturn
from std_srvs.srv import Trigger

from kalman_tracker.errors import ParameterError, TrackerError
from kalman_tracker.node.parameters import NodeParameters, describe
from kalman_tracker.node.rclpy_internals import lifecycle_state, wrap_change_state
from kalman_tracker.node.session import Session
from kalman_tracker.parameters.files import NODE_NAME


class TrackerNode(LifecycleNode):  # type: ignore[misc]
    """Has a session while it is inactive or active. `loop.spin` drives it."""

    def __init__(self) -> None:
        # Users name sensors, constants and classes, so not every key is known beforehand.
        super().__init__(NODE_NAME, allow_undeclared_parameters=True)
        self.session: Session | None = None
        self.failure = ""  # why the last transition that failed did
        self._values = NodeParameters(self, self._retune)
        self.create_service(Trigger, "~/reset", self._on_reset)
        wrap_change_state(self, self._on_change_state)

    def autostart(self) -> None:
        """Configure and activate, if the parameters ask for it."""
        wanted = self._values.given.get("autostart", False) is not False
        if wanted and self.trigger_configure() == TransitionCallbackReturn.SUCCESS:
            self.trigger_activate()
        elif not wanted:
            self.get_logger().info("Unconfigured, waiting for a lifecycle manager.")

    def finish(self) -> None:
        """Shut down from whichever state the node is in."""
        if lifecycle_state(self)[0] != "finalized":
            self.trigger_shutdown()

    def describe_parameter(self, name: str) -> Any:
        """Describe a parameter from its declaration, whether it is set or not."""
        return describe(name, super().describe_parameter(name))

    def on_configure(self, state: Any) -> Any:
        """Check the parameters, and create the tracker with its topics."""
        return self._attempt("configure", self._open_session)

    def on_activate(self, state: Any) -> Any:
        """Begin to track and publish."""
        return self._attempt("activate", self._configured().activate)

    def on_deactivate(self, state: Any) -> Any:
        """Stop publishing."""
        return self._attempt("deactivate", self._configured().deactivate)

    def on_cleanup(self, state: Any) -> Any:
        """Drop the tracker and its topics."""
        return self._attempt("cleanup", self._close_session)

    def on_shutdown(self, state: Any) -> Any:
        """Drop the tracker and its topics for good."""
        return self._attempt("shutdown", self._close_session)

    def on_error(self, state: Any) -> Any:
        """Return to unconfigured."""
        return self._attempt("error recovery", self._close_session)

    def _attempt(self, transition: str, action: Callable[[], None]) -> Any:
        """Run a transition and log its result, because rclpy swallows exceptions."""
        try:
            action()
        except TrackerError as error:
            self.failure = f"Cannot {transition}: {error}"
            self.get_logger().error(self.failure)
            return TransitionCallbackReturn.FAILURE
        except Exception:
            self.failure = f"Fault in {transition}:\n{traceback.format_exc()}"
            self.get_logger().error(self.failure)
            return TransitionCallbackReturn.ERROR
        self.get_logger().info(f"Done: {transition}.")
        return TransitionCallbackReturn.SUCCESS

    def _configured(self) -> Session:
        assert self.session is not None  # the state machine sees to it
        return self.session

    def _open_session(self) -> None:
        settings = self._values.settings()
        self._values.show_defaults(settings)
        self.session = Session(self, settings)

    def _close_session(self) -> None:
        session, self.session = self.session, None
        if session:
            session.close()

    def _on_change_state(self, change_state: Any, request: Any, response: Any) -> Any:
        """Refuse an invalid transition, on which rclpy would raise and never answer."""
        state, possible = lifecycle_state(self)
        label, number = request.transition.label, request.transition.id
        if label in possible.values() if label else number in possible:
            return change_state(request, response)
        self.get_logger().warning(
            f"Transition {label or number} is not possible while the node is {state}. "
            f"Possible: {', '.join(possible.values()) or 'none'}."
        )
        response.success = False
        return response

    def _retune(self, changes: Mapping[str, Any]) -> None:
        if self.session is None:
            return  # configure checks them together
        pipeline = self.session.pipeline
        settings = pipeline.settings.changed(changes)
        if structural := pipeline.settings.structural_changes(settings):
            keys = [key for key in changes if key in structural] or list(changes)
            raise ParameterError(
                f"{', '.join(keys)} cannot change while tracks are kept. Reconfigure the node: "
                "deactivate, cleanup, set the value, then configure and activate."
            )
        pipeline.retune(settings)

    def _on_reset(self, request: Any, response: Any) -> Any:
        if self.session:
            self.session.reset()
        response.success = self.session is not None
        response.message = "Tracks cleared." if self.session else "The node is not configured."
        return response
