"""Stimuli, behaviour and conditions: reading a lab's table, and placing it on the frames."""
