"""Turning traces into sound. Nothing here touches a file."""

from detector._sound.faithful import default_speed, faithful
from detector._sound.listen import listen
from detector._sound.signal import Signal, Sound
from detector._sound.walk import walk

__all__ = ["Signal", "Sound", "default_speed", "faithful", "listen", "walk"]
