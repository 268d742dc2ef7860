"""The controller and the simulator."""
