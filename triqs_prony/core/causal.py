"""The fit of a causal function, from the survey to the verdict."""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from . import doubts
from .continuous import fit_lorentzians, fit_smooth, with_smooth_precision
from .discrete import fit_discrete
from .measurement import Measurement
from .options import FitOptions
from .outcome import Outcome, Solved, matrices_of, misfit_of
from .sign import has_opposite_sign
from .survey import Survey, raise_noise, survey
from .widths import QUADRATURE, Widths, has_sharp_vectors, trace_widths


@dataclass(frozen=True)
class _Choice:
    """A fit to the ``measurement``, the ``reason`` for its kind, and what ``doubts`` there are of that kind."""

    fit: Solved
    measurement: Measurement
    kind: str
    reason: str
    doubts: list[str]


def fit_causal(measurement: Measurement, options: FitOptions, moments: Array) -> Outcome:
    """Poles of the kind that the options or the data call for; ``moments (k, N, N)`` are imposed."""
    if has_opposite_sign(measurement, options.fit_constant is not False):
        return _fit_negative(measurement, options, moments)
    found = survey(measurement, options.fit_constant, causal=True)
    choice = _choose(found, options, moments)
    constrained = measurement.noise_is_given or options.n_poles or len(moments) or options.kind == "discrete"
    if doubts.misses(choice.fit) and not (constrained or measurement.components.is_large):
        # The survey checks the trace only; the other elements can have smooth errors of their own.
        raised = raise_noise(choice.measurement, choice.fit.problem, choice.fit.residual)
        found = replace(survey(raised, options.fit_constant, causal=True), raised=True)
        choice = _choose(found, options, moments)
    of_data = doubts.of_causal_data(measurement, found, choice.fit)
    of_kind = [] if of_data or doubts.misses(choice.fit) else choice.doubts
    return _outcome(choice, doubts.of_fit(choice.fit, options, len(moments) > 0) + of_data + of_kind)


def _choose(found: Survey, options: FitOptions, moments: Array) -> _Choice:
    components, chosen = found.measurement.components, options.kind == "auto"
    known = components.split(moments).real if len(moments) else None
    problem = replace(found.problem, moments=known)
    widths = None if options.kind == "discrete" else trace_widths(found.fit, components)
    kind, reason = _kind(found, widths) if chosen else (options.kind, "as requested")

    def discrete(kind: str, reason: str, continuum_failed: bool = False) -> _Choice:
        start = found.fit if options.n_poles or len(moments) else found.factors
        poles = fit_discrete(problem, start, components, options.n_poles)
        return _Choice(poles, found.measurement, kind, reason, doubts.of_resolution(poles, chosen, continuum_failed))

    if kind == "discrete" or not (len(found.fit.poles) or options.n_poles):
        return discrete(kind, reason)
    measurement, messages, has_needles = found.measurement, [], False
    fit = fit_lorentzians(problem, components, found.fit, options.n_poles)
    if fit is None or (options.n_poles and misfit_of(fit) > 1):
        measurement = with_smooth_precision(measurement)
        coarser = replace(measurement.problem(constant=problem.constant), moments=known)
        weak = doubts.signal_of(found.fit, components.size) < doubts.WEAK_SIGNAL
        smooth, has_needles = fit_smooth(coarser, components, found.fit, None if weak else widths, options.n_poles)
        if fit is None or smooth.chi2 < fit.chi2:
            fit, messages = smooth, doubts.of_smoothness(widths, has_needles, chosen)
    failed = doubts.misses(fit)
    if chosen and widths is not None and widths.evidence() > QUADRATURE and (failed or has_needles):
        sharper = discrete("discrete", "real poles fit, and no smooth spectrum does", failed)
        if not doubts.misses(sharper.fit) and (failed or not sharper.doubts):
            return sharper
    return _Choice(fit, measurement, kind, reason, messages)


def _outcome(choice: _Choice, messages: list[str]) -> Outcome:
    fit, measurement = choice.fit, choice.measurement
    noise, misfit = measurement.noise, misfit_of(fit)
    if misfit > doubts.MISFIT and doubts.is_negligible(fit) and not measurement.noise_is_given:
        raised = raise_noise(measurement, fit.problem, fit.residual).noise
        noise, misfit = replace(raised, source=f"{noise.source}; raised to the precision of the model"), 0.0
    unexplained = 0 if measurement.is_symmetric else measurement.asymmetry
    return Outcome(
        choice.kind,
        choice.reason,
        fit.poles,
        *matrices_of(fit, measurement.components),
        fit.pole_errors * (doubts.error_factor(fit) if choice.kind == "discrete" else 1),
        1j * noise.w,
        np.maximum(noise.total, unexplained),
        np.maximum(np.sqrt(2) / noise.weights, unexplained),
        noise.source,
        misfit,
        has_static=bool(noise.w[0] == 0 and fit.problem.z[0] != 0),
        doubts=tuple(messages),
    )


def _kind(found: Survey, widths: Widths | None) -> tuple[str, str]:
    components = found.measurement.components
    if not len(found.fit.poles):
        return "discrete", "no pole rises above the noise"
    if doubts.signal_of(found.fit, components.size) < doubts.WEAK_SIGNAL:
        return "continuous", "the data are too noisy to show poles without width"
    if widths is not None and widths.is_discrete:
        open_widths = np.count_nonzero(~widths.sharp)
        remark = f"; {open_widths} of {len(widths.poles)} could hide a narrow cluster" if open_widths else ""
        return "discrete", f"the data exclude broadened poles by {widths.evidence():.2g} standard deviations{remark}"
    if components.size > 1 and has_sharp_vectors(found):
        return "discrete", "residues of low rank show poles without width"
    if widths is not None and widths.sharp.any():
        places = " and ".join(f"{pole:.3g}" for pole in widths.poles[widths.sharp])
        return "continuous", f"the data allow broad peaks, beside a pole without width at {places}"
    return "continuous", "the data show no pole without width"


def _fit_negative(measurement: Measurement, options: FitOptions, moments: Array) -> Outcome:
    """Susceptibilities are commonly stored with chi(0) > 0. For fermions the sign is a mistake."""
    if not measurement.boson:
        raise ValueError(doubts.WRONG_SIGN)
    outcome = fit_causal(replace(measurement, values=-measurement.values), options, -moments)
    messages = (doubts.OPPOSITE_CONVENTION, *outcome.doubts)
    return replace(outcome, residues=-outcome.residues, constant=-outcome.constant, doubts=messages)
