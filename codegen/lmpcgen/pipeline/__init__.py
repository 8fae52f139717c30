"""The main job: every stage in turn, for both back ends."""
