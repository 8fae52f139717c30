"""Hardware in the loop: the plant in Python, the controller on a target."""
