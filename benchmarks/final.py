"""What the final fit adds to a default `compare` that registers its winner."""

import softmcc_mlflow as sm
from softmcc_mlflow.paper._datasets import Sources, load_setting

from .harness import header, result, scratch_store, seconds, shared_folder


def main() -> None:
    header()
    for name in ("synth_5pct", "mammography"):
        data = load_setting(name, Sources(shared_folder() / "data"))

        def work(final: bool, data: tuple = data) -> None:
            with scratch_store():
                sm.compare(*data, experiment="bench", register="m", final=final, progress=False)

        with_it, without = seconds(lambda: work(True), lambda: work(False), rounds=2)
        result(f"`compare`, `{name}` ({with_it:.0f} s): time over `final=False`", with_it / without)
