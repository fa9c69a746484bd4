"""What the user's layers hold: the video to analyse, where it lies, and drawn regions."""
