"""Placing sources by when each line hears them, where the lines share no waveform."""
