"""Monte Carlo simulation and density evolution for GF(q) LDPC codes on partial erasure channels.

The names in `__all__` and the module `qsim.paper` are the public interface; every other module is internal.
"""

import importlib
from typing import TYPE_CHECKING, Any

from qsim.support import sources as _sources  # noqa: F401 (it reads the files before any other module is imported)
from qsim.version import VERSION

if TYPE_CHECKING:
    from qsim import paper
    from qsim.cells.reading import CellRead, choose_reads
    from qsim.codes.encoder import Encoder
    from qsim.codes.info import CodeInfo, code_info
    from qsim.floors.floor import Core, Floor
    from qsim.floors.run import estimate_floor
    from qsim.floors.search.spectrum import Spectrum, stopping_sets
    from qsim.formats.protographs import read_protograph
    from qsim.formats.reader import read_code
    from qsim.formats.writer import write_code
    from qsim.improvement.run import Improvement, improve_code
    from qsim.kernels.decoding import Decoded, decode
    from qsim.model.channel import (
        QPEC,
        Channel,
        MeasuredChannel,
        MixedChannel,
        MultibitChannel,
        SetChannel,
        WindowChannel,
    )
    from qsim.model.code import Code
    from qsim.model.ensemble import Ensemble
    from qsim.model.field import Field
    from qsim.model.protograph import Protograph
    from qsim.optimisation.ensembles import design, design_labels
    from qsim.optimisation.making import make_code
    from qsim.plots.cell import plot_reads
    from qsim.plots.error_rates import plot
    from qsim.plots.thresholds import plot_thresholds
    from qsim.plots.validation import plot_validation
    from qsim.plots.wave import plot_wave
    from qsim.reports.loading import load, merge
    from qsim.reports.rows import report
    from qsim.results.points import Point
    from qsim.support.errors import InputError
    from qsim.sweep.run import run_sweep
    from qsim.sweep.speed import Speed, bench
    from qsim.theory.evolution.iteration import Evolution, density_evolution
    from qsim.theory.evolution.thresholds import Threshold, threshold
    from qsim.theory.finite_length.prediction import Prediction, predict
    from qsim.validation.scaling import SimulatedThreshold, simulate_threshold
    from qsim.validation.verdict import Validation, validate
    from qsim.validation.wave import Wave, decoding_wave

__version__ = VERSION
__all__ = [
    "QPEC", "CellRead", "Channel", "Code", "CodeInfo", "Core", "Decoded", "Encoder", "Ensemble", "Evolution", "Field",
    "Floor", "Improvement", "InputError", "MeasuredChannel", "MixedChannel", "MultibitChannel", "Point", "Prediction",
    "Protograph", "SetChannel", "SimulatedThreshold", "Spectrum", "Speed", "Threshold", "Validation", "Wave",
    "WindowChannel", "bench", "choose_reads", "code_info", "decode", "decoding_wave", "density_evolution", "design",
    "design_labels", "estimate_floor", "improve_code", "load", "make_code", "merge", "paper", "plot", "plot_reads",
    "plot_thresholds", "plot_validation", "plot_wave", "predict", "read_code", "read_protograph", "report", "run_sweep",
    "simulate_threshold", "stopping_sets", "threshold", "validate", "write_code",
]  # fmt: skip

# A name's module is imported at its first use, so that `qsim --help` waits for neither NumPy nor Numba.
_MODULES = {
    "cells.reading": "CellRead choose_reads",
    "plots.cell": "plot_reads",
    "optimisation.making": "make_code",
    "codes.encoder": "Encoder",
    "formats.protographs": "read_protograph",
    "formats.reader": "read_code",
    "formats.writer": "write_code",
    "codes.info": "CodeInfo code_info",
    "floors.floor": "Core Floor",
    "floors.run": "estimate_floor",
    "floors.search.spectrum": "Spectrum stopping_sets",
    "improvement.run": "Improvement improve_code",
    "kernels.decoding": "Decoded decode",
    "model.channel": "QPEC Channel MeasuredChannel MixedChannel MultibitChannel SetChannel WindowChannel",
    "model.code": "Code",
    "model.ensemble": "Ensemble",
    "model.field": "Field",
    "model.protograph": "Protograph",
    "plots.error_rates": "plot",
    "plots.thresholds": "plot_thresholds",
    "plots.validation": "plot_validation",
    "plots.wave": "plot_wave",
    "reports.loading": "load merge",
    "reports.rows": "report",
    "results.points": "Point",
    "support.errors": "InputError",
    "sweep.run": "run_sweep",
    "sweep.speed": "Speed bench",
    "optimisation.ensembles": "design design_labels",
    "theory.evolution.iteration": "Evolution density_evolution",
    "theory.finite_length.prediction": "Prediction predict",
    "theory.evolution.thresholds": "Threshold threshold",
    "validation.scaling": "SimulatedThreshold simulate_threshold",
    "validation.verdict": "Validation validate",
    "validation.wave": "Wave decoding_wave",
}


def __getattr__(name: str) -> Any:
    if name == "paper":
        return importlib.import_module("qsim.paper")
    for module, names in _MODULES.items():
        if name in names.split():
            return getattr(importlib.import_module(f"qsim.{module}"), name)
    raise AttributeError(f"module 'qsim' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
