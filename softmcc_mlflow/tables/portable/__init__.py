"""The fitted description of a table's columns, and the model that reads its input by it.

A copy of this package is saved inside every model that `compare` or the Optuna factory fits, so
that upgrades never change how the model reads its input. It may therefore import NumPy, pandas,
PyArrow and scikit-learn, and nothing else of softmcc_mlflow.
"""
