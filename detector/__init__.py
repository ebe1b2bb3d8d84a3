"""Simulate, analyse and listen to the noise driven neuromorphic tuned amplifier."""

import importlib
from typing import TYPE_CHECKING, Any

from detector._base.cache_folders import house_matplotlib

if TYPE_CHECKING:
    from detector import plots, theory
    from detector._analyzers.alert import Alert
    from detector._analyzers.analyzer import Analyzer
    from detector._analyzers.finding import Finding
    from detector._base.errors import DetectorWarning, InputError
    from detector._base.progress_bars import show_progress
    from detector._files.recording import Recording, read_recording
    from detector._jobs.analyze import Analysis, analyze
    from detector._jobs.analyzers import build_analyzer
    from detector._jobs.audio import export_audio
    from detector._jobs.calibrate import calibrate
    from detector._jobs.design import design
    from detector._jobs.evaluate import evaluate, load_evaluation
    from detector._jobs.locate import locate
    from detector._jobs.recover import recover
    from detector._jobs.run import Run, load_run, run
    from detector._jobs.scenarios import chains, load_scenario
    from detector._jobs.simulate import simulate
    from detector._jobs.trials import trials
    from detector._model.chain import Chain
    from detector._model.network import Network
    from detector._scenario.schema import Scenario

    __version__: str

house_matplotlib()

# Names load on first use, so that the command line starts at once.
_HOMES = {
    "Alert": "_analyzers.alert",
    "Analysis": "_jobs.analyze",
    "Analyzer": "_analyzers.analyzer",
    "Chain": "_model.chain",
    "DetectorWarning": "_base.errors",
    "Finding": "_analyzers.finding",
    "InputError": "_base.errors",
    "Network": "_model.network",
    "Recording": "_files.recording",
    "Run": "_jobs.run",
    "Scenario": "_scenario.schema",
    "analyze": "_jobs.analyze",
    "build_analyzer": "_jobs.analyzers",
    "calibrate": "_jobs.calibrate",
    "chains": "_jobs.scenarios",
    "design": "_jobs.design",
    "evaluate": "_jobs.evaluate",
    "export_audio": "_jobs.audio",
    "load_evaluation": "_jobs.evaluate",
    "load_run": "_jobs.run",
    "load_scenario": "_jobs.scenarios",
    "locate": "_jobs.locate",
    "read_recording": "_files.recording",
    "recover": "_jobs.recover",
    "run": "_jobs.run",
    "show_progress": "_base.progress_bars",
    "simulate": "_jobs.simulate",
    "trials": "_jobs.trials",
}

__all__ = [
    "Alert",
    "Analysis",
    "Analyzer",
    "Chain",
    "DetectorWarning",
    "Finding",
    "InputError",
    "Network",
    "Recording",
    "Run",
    "Scenario",
    "analyze",
    "build_analyzer",
    "calibrate",
    "chains",
    "design",
    "evaluate",
    "export_audio",
    "load_evaluation",
    "load_run",
    "load_scenario",
    "locate",
    "plots",
    "read_recording",
    "recover",
    "run",
    "show_progress",
    "simulate",
    "theory",
    "trials",
]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name in _HOMES:
            return getattr(importlib.import_module(f"detector.{_HOMES[name]}"), name)
        if name == "__version__":
            from importlib.metadata import version

            return version("tuned-detector")
        if name in __all__:
            return importlib.import_module(f"detector.{name}")
        raise AttributeError(f"module 'detector' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
