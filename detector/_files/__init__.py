"""Reading and writing files: recordings, audio and stored results."""
