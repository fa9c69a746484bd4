"""The plots below the viewer."""
