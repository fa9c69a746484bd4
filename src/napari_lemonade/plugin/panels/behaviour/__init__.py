"""The Behaviour tab: tables, and what each motif is tied to."""
