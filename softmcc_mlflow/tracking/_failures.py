"""What goes wrong in a store, in words that a user can act on and without credentials."""

from __future__ import annotations

import http.client
import re
import sys
import traceback

from .._errors import SoftMCCError, redact

_LOST = re.compile(
    r"(?i)connection (refused|aborted|reset|broken)|max retries exceeded|timed out|incompleteread"
    r"|ended prematurely|not in a valid json format"
)
# MLflow lets these through from the libraries that talk to an artifact store.
_OF_LIBRARIES = {
    "urllib3.exceptions": ("HTTPError",),
    "botocore.exceptions": ("BotoCoreError", "ClientError"),
    "boto3.exceptions": ("Boto3Error",),
    "google.api_core.exceptions": ("GoogleAPIError",),
    "google.auth.exceptions": ("GoogleAuthError",),
    "azure.core.exceptions": ("AzureError",),
}
NO_ANSWER = "the server does not answer. Start it or correct its URI."


class StoreError(SoftMCCError):
    """The tracking server, the registry or an artifact could not be read or written.

    Examples
    --------
    >>> import softmcc_mlflow as sm
    >>> try:
    ...     sm.load_predictions("no-such-run")
    ... except sm.StoreError as error:
    ...     print(error)
    Could not read run no-such-run at ...
    """


def failures() -> tuple[type[Exception], ...]:
    """What MLflow raises when a store fails. Call it in the ``except`` clause itself."""
    from mlflow.exceptions import MlflowException
    from sqlalchemy.exc import SQLAlchemyError

    theirs = (
        getattr(sys.modules[module], name)
        for module, names in _OF_LIBRARIES.items()
        if module in sys.modules
        for name in names
    )
    return MlflowException, SQLAlchemyError, OSError, http.client.HTTPException, *theirs


def explain(error: Exception) -> str:
    """The cause and the fix of a failure inside MLflow."""
    text = redact(" ".join(str(error).split()))[:600]
    code = getattr(error, "error_code", "")
    if code == "PERMISSION_DENIED" or re.search(r"\b403 (!=|Client Error)", text):
        return "permission denied. Ask for edit rights on the experiment and the registered model."
    if code == "UNAUTHENTICATED" or re.search(r"\b401 (!=|Client Error)", text):
        return "not signed in. Set MLFLOW_TRACKING_USERNAME and MLFLOW_TRACKING_PASSWORD."
    if _LOST.search(text) or type(error).__name__ == "JSONDecodeError":
        return f"{NO_ANSWER} ({text})"
    return text


def raised_in(error: Exception, package: str) -> bool:
    """Whether the error came through a module whose name begins with this."""
    frames = traceback.walk_tb(error.__traceback__)
    return any(frame.f_globals.get("__name__", "").startswith(package) for frame, _ in frames)
