"""The scaled plant, and the simulator that runs any controller."""
