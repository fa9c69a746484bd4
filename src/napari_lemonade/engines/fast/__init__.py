"""The fast engine. `model.py` has the model on a page, and `training.py` its steps."""
