"""How a table's columns are read, as fitted once.

A copy of this package is saved inside every model that `compare` or the Optuna factory fits, so
that the model reads its input the same way for good, and wherever it is served. It may therefore
import NumPy, pandas, PyArrow and scikit-learn, and nothing else of softmcc_mlflow.
"""
