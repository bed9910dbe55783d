"""The fit of a causal function, from the survey to the verdict."""

from dataclasses import replace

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
from .widths import Widths, has_sharp_vectors, trace_widths


def fit_causal(measurement: Measurement, options: FitOptions, moments: Array) -> Outcome:
    """Poles of the kind that the options or the data call for; ``moments (k, N, N)`` are imposed."""
    if has_opposite_sign(measurement, options.fit_constant is not False):
        return _fit_negative(measurement, options, moments)
    found = survey(measurement, options.fit_constant, causal=True)
    outcome, fit, final = _fit_surveyed(found, options, moments)
    free_choice = not (measurement.noise_is_given or options.n_poles or len(moments)) and options.kind != "discrete"
    free_choice = free_choice and not measurement.components.is_large
    if free_choice and outcome.misfit > doubts.MISFIT and not doubts.is_negligible(fit):
        # The survey checks the trace only; the other elements can have smooth errors of their own.
        raised = raise_noise(final, fit.problem, fit.residual)
        found = replace(survey(raised, options.fit_constant, causal=True), raised=True)
        outcome, fit, _ = _fit_surveyed(found, options, moments)
    messages = doubts.of_fit(fit, options, len(moments) > 0) + doubts.of_causal_data(measurement, found, fit, options)
    return replace(outcome, doubts=tuple(messages))


def _fit_surveyed(found: Survey, options: FitOptions, moments: Array) -> tuple[Outcome, Solved, Measurement]:
    measurement, components = found.measurement, found.measurement.components
    known = components.split(moments).real if len(moments) else None
    problem = replace(found.problem, moments=known)
    widths = None if options.kind == "discrete" else trace_widths(found.fit, components)
    kind, reason = _kind(found, widths) if options.kind == "auto" else (options.kind, "as requested")
    weak = doubts.signal_of(found.fit, components.size) < doubts.WEAK_SIGNAL

    def discrete() -> Solved:
        start = found.fit if options.n_poles or len(moments) else found.factors
        return fit_discrete(replace(found.problem, moments=known), start, components, options.n_poles)

    fit: Solved | None
    if kind == "discrete" or not (len(found.fit.poles) or options.n_poles):
        fit = discrete()
    else:
        fit = fit_lorentzians(problem, components, found.fit, options.n_poles)
        if fit is None or (options.n_poles and misfit_of(fit) > 1):
            measurement = with_smooth_precision(measurement)
            problem = replace(measurement.problem(constant=problem.constant), moments=known)
            smooth = fit_smooth(problem, components, found.fit, None if weak else widths, options.n_poles)
            fit = smooth if fit is None or smooth.chi2 < fit.chi2 else fit
        may_be_sharp = options.kind == "auto" and widths is not None and widths.evidence() > doubts.QUADRATURE
        if may_be_sharp and misfit_of(fit) > doubts.MISFIT and not doubts.is_negligible(fit):
            sharper = discrete()
            if misfit_of(sharper) < doubts.MISFIT or doubts.is_negligible(sharper):
                fit, measurement = sharper, found.measurement
                kind, reason = "discrete", "real poles fit, and no smooth spectrum does"
    misfit = misfit_of(fit)
    if misfit > doubts.MISFIT and doubts.is_negligible(fit) and not measurement.noise_is_given:
        raised = raise_noise(measurement, fit.problem, fit.residual).noise
        source = f"{measurement.noise.source}; raised to the precision of the model"
        measurement, misfit = measurement.with_noise(replace(raised, source=source)), 0.0
    noise = measurement.noise
    unexplained = 0 if measurement.is_symmetric else measurement.asymmetry
    residues, constant = matrices_of(fit, components)
    outcome = Outcome(
        kind,
        reason,
        fit.poles,
        residues,
        constant,
        fit.pole_errors * (max(misfit_of(fit) / doubts.MISFIT, 1) if kind == "discrete" else 1),
        1j * noise.w,
        np.maximum(noise.total, unexplained),
        np.maximum(np.sqrt(2) / noise.weights, unexplained),
        noise.source,
        misfit,
        has_static=bool(noise.w[0] == 0 and fit.problem.z[0] != 0),
    )
    return outcome, fit, measurement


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
    return "continuous", "the data allow every pole to be as broad as the distance to the next"


def _fit_negative(measurement: Measurement, options: FitOptions, moments: Array) -> Outcome:
    """Susceptibilities are commonly stored with chi(0) > 0. For fermions the sign is a mistake."""
    if not measurement.boson:
        raise ValueError(doubts.WRONG_SIGN)
    outcome = fit_causal(replace(measurement, values=-measurement.values), options, -moments)
    messages = (doubts.OPPOSITE_CONVENTION, *outcome.doubts)
    return replace(outcome, residues=-outcome.residues, constant=-outcome.constant, doubts=messages)
