"""The live page: a bank that runs without end, and the server through which it is played."""
