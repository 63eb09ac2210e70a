"""What a sensor takes from the preset's sensor that is most like it."""

import math

from kalman_tracker.messages.inputs.reading import POSITION
from kalman_tracker.offline.init import evidence
from kalman_tracker.offline.init.presets import Preset, listed, number, short
from kalman_tracker.offline.init.streams import CORNERS, Key, Stream
from kalman_tracker.offline.tuning.matrix_text import rounded
from kalman_tracker.parameters.input_types import FIX

NOT_COPIED = ("topic", "type", "fields", "R", "covariance", "camera_info", "extra_columns")
_PIXEL_NOISE = "4"


def model_for(stream: Stream, fields: tuple[str, ...], usual: Preset) -> tuple[Preset, str]:
    """The preset's sensor that is most like a stream."""
    if stream.type_name == FIX:
        return Preset("gnss_odometry"), "gnss"
    if "range" in fields:
        return Preset("lidar_radar"), "radar"
    return usual, next(iter(usual.settings.sensors))


def first_noise(stream: Stream, fields: tuple[str, ...], preset: Preset, like: str) -> Key:
    """The preset's, unless the detections plainly scatter by more."""
    spare = Preset("lidar_boxes").noises("lidar") | Preset("pose_6dof").noises("detector")
    noises = spare | preset.noises(like)
    noises["elevation"] = noises.get("bearing", "")
    if "z" not in preset.noises(like):
        noises["z"] = noises["x"]
    if preset.settings.tracks.learn:  # it is for boxes, whose errors persist
        return Key(listed(noises, fields), preset.source)
    if stream.in_pixels:
        noises = dict.fromkeys(fields, _PIXEL_NOISE)
    seen, placing = evidence.scatter(stream).variance, {*POSITION, *CORNERS} & {*fields}
    if placing and seen > 2 * max(number(noises[name]) for name in placing):
        noises |= dict.fromkeys(placing, short(seen))
        return Key(listed(noises, fields), "from the scatter of neighbouring scans")
    borrows = "yaw" in fields and "yaw" not in preset.noises(like)
    source = preset.source + ", with the yaw of pose_6dof" * borrows
    return Key(listed(noises, fields), "a sigma of 2 pixels" if stream.in_pixels else source)


def other_keys(
    preset: Preset, like: str, fields: tuple[str, ...], is_stated: bool
) -> dict[str, Key]:
    """The preset's other keys for a sensor, as far as they make sense with these fields."""
    keys = preset.section(f"sensors.{like}", NOT_COPIED)
    needs = {"ambiguous_heading": {"yaw"}, "ambiguous_sides": {"yaw", "length", "width"}}
    keys = {name: key for name, key in keys.items() if needs.get(name, set()) <= {*fields}}
    if is_stated:
        keys.pop("score_noise", None)
    lacking = [number(R) for name, R in preset.noises(like).items() if name not in fields]
    if lacking and "clutter_density" in keys:
        # A detection's fit, which is weighed against it, has lost these factors too.
        volume = math.prod(math.sqrt(2 * math.pi * variance) for variance in lacking)
        density = rounded(float(keys["clutter_density"].value) * volume, 2)
        keys["clutter_density"] = Key(density, f"{preset.source}, over fewer fields")
    return keys
