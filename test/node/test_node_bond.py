"""The bond, as Nav2's lifecycle manager hears it."""

from support.ros_scenes import lidar_parameters


def test_each_activation_forms_a_bond_and_deactivation_breaks_it(ros):
    # No /clock ever comes: heartbeats must not depend on simulated time.
    parameters = lidar_parameters(bond=True, use_sim_time=True)
    tracker = ros.start(parameters, autostart=False, namespace="rover")
    assert tracker.change("configure")
    beats = ros.listen("/rover/bond")
    instances = set()
    for _ in range(2):
        assert tracker.state == "inactive"
        assert not beats.raw
        assert tracker.change("activate")
        beats.wait(3)
        assert tracker.change("deactivate")
        beats.first(lambda beat: not beat.active)
        assert [beat.active for beat in beats.messages].index(False) == len(beats.raw) - 1
        [(name, instance)] = {(beat.id, beat.instance_id) for beat in beats.messages}
        assert name == "kalman_tracker"
        instances.add(instance)
        beats.raw.clear()
    assert len(instances) == 2


def test_the_bond_package_is_needed_only_for_a_bond(ros):
    tracker = ros.start(lidar_parameters(), without=["bond"])
    assert not ros.node.count_publishers("/bond")
    assert tracker.change("deactivate", "cleanup")
    assert tracker.set({"bond": True}).successful
    assert not tracker.change("configure")
    assert "bond is true, but bond/msg/Status is not installed" in tracker.log
