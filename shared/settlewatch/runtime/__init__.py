"""What runs a service: its state, its steps, and the in-process host."""
