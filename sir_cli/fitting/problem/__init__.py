"""Says what is fixed and what is unknown, and runs the model for trial values. `pose` is the way in."""
