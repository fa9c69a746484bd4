"""What is known of a recording, which preparation finds out and a result keeps."""
