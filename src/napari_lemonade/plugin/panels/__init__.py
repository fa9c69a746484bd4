"""The parts of the widget, each for one of the user's tasks."""
