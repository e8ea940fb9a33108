"""One small model of each flavor, saved as its library's documentation says.

Each builder takes a function that stores the model, and returns the model's own answers for NEW.
"""

import inspect
import os

import mlflow
import numpy as np
import pandas as pd
import pytest
from mlflow.models import infer_signature
from scipy.special import expit
from sklearn.ensemble import IsolationForest
from sklearn.linear_model import LogisticRegression
from sklearn.svm import LinearSVC


def claims(seed, rows):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.normal(size=(rows, 3)), columns=["amount", "age", "hour"])
    return X, (rng.random(rows) < risk(X)).astype(int).to_numpy()


def risk(rows):
    return expit(2.5 * rows["amount"] - rows["age"] - 3.5)


(X, Y), (NEW, NEW_Y) = claims(0, 600), claims(1, 400)
WEIGHTS = np.array([[2.5, -1.0, 0.1]], dtype=np.float32)
EXAMPLE = X[:3].to_numpy("float32")


def torch_net(*ending, outputs=1):
    torch = pytest.importorskip("torch")
    layer = torch.nn.Linear(3, outputs)
    with torch.no_grad():
        layer.weight.zero_()[-1] = torch.from_numpy(WEIGHTS[0])
        layer.bias.zero_()[-1] = -3.5
    return torch.nn.Sequential(layer, *(make(torch.nn) for make in ending))


def called(net):
    torch = pytest.importorskip("torch")
    return net(torch.tensor(NEW.to_numpy("float32"))).detach().numpy()


def keras_net(activation):
    pytest.importorskip("torch")
    os.environ.setdefault("KERAS_BACKEND", "torch")
    keras = pytest.importorskip("keras")
    net = keras.Sequential([keras.Input((3,)), keras.layers.Dense(1, activation=activation)])
    net.set_weights([WEIGHTS.T, np.array([-3.5])])
    net.compile("sgd", keras.losses.BinaryCrossentropy(from_logits=activation is None))
    return net


def pickled_torch():
    has_choice = "serialization_format" in inspect.signature(mlflow.pytorch.save_model).parameters
    return {"serialization_format": "pickle"} if has_choice else {}


def torch_sigmoid(store):
    net = torch_net(lambda nn: nn.Sigmoid())
    store(mlflow.pytorch, net, input_example=EXAMPLE)
    return called(net)[:, 0]


def torch_log_softmax(store):
    net = torch_net(lambda nn: nn.LogSoftmax(dim=1), outputs=2)
    store(mlflow.pytorch, net, **pickled_torch())
    return np.exp(called(net)[:, 1])


def torch_logits(store):
    net = torch_net()
    store(mlflow.pytorch, net, **pickled_torch())
    return expit(called(net)[:, 0])


def keras_sigmoid(store):
    net = keras_net("sigmoid")
    store(mlflow.keras, net, signature=infer_signature(EXAMPLE))
    return net.predict(NEW.to_numpy(), verbose=0)[:, 0]


def keras_from_logits(store):
    net = keras_net(None)
    store(mlflow.keras, net)
    return expit(net.predict(NEW.to_numpy(), verbose=0)[:, 0])


def _onnx(store, **options):
    skl2onnx, _ = pytest.importorskip("skl2onnx"), pytest.importorskip("onnxruntime")
    model = LogisticRegression().fit(X.to_numpy(), Y)
    store(mlflow.onnx, skl2onnx.to_onnx(model, EXAMPLE, options=options))
    return model.predict_proba(NEW.to_numpy())[:, 1]


def onnx_zipmap(store):
    return _onnx(store)


def onnx_tensor(store):
    return _onnx(store, zipmap=False)


def statsmodels_constant(store):
    import statsmodels.api as api

    columns = ["age", "amount"]
    result = api.Logit(Y, api.add_constant(X[columns])).fit(disp=0)
    store(mlflow.statsmodels, result)
    return result.predict(api.add_constant(NEW[columns])).to_numpy()


def statsmodels_formula(store):
    import statsmodels.formula.api as api

    result = api.logit("y ~ amount + I(age ** 3)", X.assign(y=Y)).fit(disp=0)
    store(mlflow.statsmodels, result)
    return result.predict(NEW).to_numpy()


def linear_svc(store):
    model = LinearSVC().fit(X, Y)
    store(mlflow.sklearn, model, serialization_format="cloudpickle")
    return model.decision_function(NEW)


def isolation_forest(store):
    model = IsolationForest(n_estimators=10, random_state=0).fit(X[Y == 0])
    store(mlflow.sklearn, model, serialization_format="cloudpickle")
    return -model.decision_function(NEW)


def pyfunc(answer):
    """Classes made in a function are pickled by value, so a server need not import the tests."""

    class Model(mlflow.pyfunc.PythonModel):
        def predict(self, context, model_input, params=None):
            p = expit(2.5 * model_input["amount"] - model_input["age"] - 3.5).to_numpy()
            print("1/1 ---- 0s")
            return answer(p, params)

    return Model()


def _pyfunc(store, answer, **options):
    store(mlflow.pyfunc, python_model=pyfunc(answer), **options)
    return risk(NEW).to_numpy()


def pyfunc_frame(store):
    return _pyfunc(store, lambda p, _: pd.DataFrame({"label": 1 * (p > 0.3), "risk": p}))


def pyfunc_dict(store):
    return _pyfunc(store, lambda p, _: {"probabilities": np.c_[1 - p, p], "logit": p / (1 - p)})


def pyfunc_confidence(store):
    def answer(p, _):
        return [{"label": f"LABEL_{int(v > 0.5)}", "score": max(v, 1 - v)} for v in p]

    return _pyfunc(store, answer)


def pyfunc_params(store):
    signature = infer_signature(X, params={"method": "label"})

    def answer(p, params):
        return p if params["method"] == "proba" else p > 0.5

    return _pyfunc(store, answer, signature=signature)


FLAVORS = {
    build.__name__: build
    for build in (
        torch_sigmoid,
        torch_log_softmax,
        torch_logits,
        keras_sigmoid,
        keras_from_logits,
        onnx_zipmap,
        onnx_tensor,
        statsmodels_constant,
        statsmodels_formula,
        linear_svc,
        isolation_forest,
        pyfunc_frame,
        pyfunc_dict,
        pyfunc_confidence,
        pyfunc_params,
    )
}
SCORED = ("linear_svc", "isolation_forest")  # their builders return scores, not probabilities
