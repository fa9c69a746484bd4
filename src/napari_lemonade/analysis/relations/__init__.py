"""What each motif is tied to. docs/behaviour.md gives the method."""
