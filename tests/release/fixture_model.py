"""The fixture's model, as code, which loads under any version of any library."""

import mlflow


class FirstColumn(mlflow.pyfunc.PythonModel):
    def predict(self, context, model_input):
        return model_input["x"].to_numpy()


mlflow.models.set_model(FirstColumn())
