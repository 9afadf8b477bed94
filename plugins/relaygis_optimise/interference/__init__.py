"""The search for when stations drown one another or run out of airtime.

Takes a network to start from. Gives a better one, with its rotations, channels, donors and servers.
Start at `rounds.py`, then `walk.py`.
"""
