"""One module per format. Those named in `files.FORMATS` have ``read(path, request) -> Stored``."""
