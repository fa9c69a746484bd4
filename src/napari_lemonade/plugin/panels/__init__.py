"""The widget: a package or module for each tab, and the parts that they share."""
