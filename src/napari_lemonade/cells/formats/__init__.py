"""One reader for each tool that saves cells. Each gives `Traces`."""
