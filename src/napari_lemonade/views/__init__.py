"""The numbers behind each view of a result. The widget and the exports draw them."""
