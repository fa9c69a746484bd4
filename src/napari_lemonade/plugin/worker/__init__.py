"""Long work: `start` asks for it, `jobs` runs it in a thread, and `compute` is what runs there."""
