from loop.plants import wired as wired
from runtime.kinds import library_of as library_of
