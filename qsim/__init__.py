"""Monte Carlo simulation and density evolution for GF(q) LDPC codes on partial erasure channels.

The names in `__all__` and the module `qsim.paper` are the public interface; every other module is internal.
"""

import importlib
from typing import TYPE_CHECKING, Any

from qsim.support.sources import SOURCES as _SOURCES  # it reads the files before any other module is imported
from qsim.version import VERSION

# This is the one list of the public names. Type checkers read it as it stands. At run time, a name's module is imported
# at its first use, so that `qsim --help` waits for neither NumPy nor Numba.
if TYPE_CHECKING:
    from qsim import paper as paper
    from qsim.cells.channel import CellChannel as CellChannel
    from qsim.cells.reading import CellRead as CellRead
    from qsim.cells.reading import choose_reads as choose_reads
    from qsim.codes.encoder import Encoder as Encoder
    from qsim.codes.info import CodeInfo as CodeInfo
    from qsim.codes.info import code_info as code_info
    from qsim.decoding.words import Decoded as Decoded
    from qsim.decoding.words import decode as decode
    from qsim.floors.floor import Core as Core
    from qsim.floors.floor import Floor as Floor
    from qsim.floors.run import estimate_floor as estimate_floor
    from qsim.floors.search.spectrum import Spectrum as Spectrum
    from qsim.floors.search.spectrum import stopping_sets as stopping_sets
    from qsim.formats.protographs import read_protograph as read_protograph
    from qsim.formats.reader import read_code as read_code
    from qsim.formats.writer import write_code as write_code
    from qsim.improvement.run import Improvement as Improvement
    from qsim.improvement.run import improve_code as improve_code
    from qsim.model.channel import QPEC as QPEC
    from qsim.model.channel import Channel as Channel
    from qsim.model.channel import MixedChannel as MixedChannel
    from qsim.model.channel import MultibitChannel as MultibitChannel
    from qsim.model.channel import SetChannel as SetChannel
    from qsim.model.channel import WindowChannel as WindowChannel
    from qsim.model.channel.mapped import MappedChannel as MappedChannel
    from qsim.model.code import Code as Code
    from qsim.model.ensemble import Ensemble as Ensemble
    from qsim.model.field import Field as Field
    from qsim.model.protograph import Protograph as Protograph
    from qsim.optimisation.ensembles import design as design
    from qsim.optimisation.ensembles import design_labels as design_labels
    from qsim.optimisation.making import make_code as make_code
    from qsim.plots.cell import plot_reads as plot_reads
    from qsim.plots.error_rates import plot as plot
    from qsim.plots.thresholds import plot_thresholds as plot_thresholds
    from qsim.plots.validation import plot_validation as plot_validation
    from qsim.plots.wave import plot_wave as plot_wave
    from qsim.reads.measured import MeasuredChannel as MeasuredChannel
    from qsim.reports.loading import load as load
    from qsim.reports.loading import merge as merge
    from qsim.reports.rows import report as report
    from qsim.results.points import Point as Point
    from qsim.support.errors import InputError as InputError
    from qsim.sweep.run import run_sweep as run_sweep
    from qsim.sweep.speed import Speed as Speed
    from qsim.sweep.speed import bench as bench
    from qsim.target.run import CodeDesign as CodeDesign
    from qsim.target.run import design_code as design_code
    from qsim.theory.evolution.iteration import Evolution as Evolution
    from qsim.theory.evolution.iteration import density_evolution as density_evolution
    from qsim.theory.evolution.thresholds import Threshold as Threshold
    from qsim.theory.evolution.thresholds import threshold as threshold
    from qsim.theory.finite_length.prediction import Prediction as Prediction
    from qsim.theory.finite_length.prediction import predict as predict
    from qsim.validation.scaling import SimulatedThreshold as SimulatedThreshold
    from qsim.validation.scaling import simulate_threshold as simulate_threshold
    from qsim.validation.verdict import Validation as Validation
    from qsim.validation.verdict import validate as validate
    from qsim.validation.wave import Wave as Wave
    from qsim.validation.wave import decoding_wave as decoding_wave

__version__ = VERSION
_MODULES = _SOURCES.exported_by("qsim")
__all__ = sorted(_MODULES)


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'qsim' has no attribute {name!r}")
    if _MODULES[name] == __name__:
        return importlib.import_module(f"qsim.{name}")
    return getattr(importlib.import_module(_MODULES[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
