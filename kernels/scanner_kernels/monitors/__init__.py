"""What is watched along a trajectory. Cheap parts run at every step, the rest after each burst of steps."""
