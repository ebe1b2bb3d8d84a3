"""Turning traces into sound, and recorded sound back into traces. Nothing here touches a file."""

from detector._audio.faithful import default_speed, faithful, to_model_time
from detector._audio.listen import listen
from detector._audio.signal import Signal, Sound
from detector._audio.walk import walk

__all__ = ["Signal", "Sound", "default_speed", "faithful", "listen", "to_model_time", "walk"]
