"""Real poles with positive semidefinite residues."""

from dataclasses import replace

from .components import Components
from .factors import FactorFit
from .ladder import climb, highest_order, improves, on_real_axis
from .positive import best_causal_fit, is_positive, positive_poles
from .problem import Problem
from .ranks import lowest_ranks
from .refine import PoleFit
from .survey import without_zero


def fit_discrete(problem: Problem, components: Components, free: PoleFit, order: int | None) -> FactorFit:
    """The causal fit that starts from the ``free`` poles, or the one with at most ``order`` poles."""
    dynamic = without_zero(problem)
    if order is not None:
        free = of_order(dynamic, order)
    elif dynamic.moments is not None:
        free = PoleFit(dynamic, free.poles).refined()
    if components.size == 1 and not is_positive(free):
        free = positive_poles(best_causal_fit(dynamic, free.poles), order)
    fit = lowest_ranks(free, components, keep_poles=order is not None)
    if len(dynamic.z) == len(problem.z):
        return fit
    complete = replace(fit, problem=problem).refined()
    return fit if improves(fit, complete) else complete


def of_order(problem: Problem, order: int) -> PoleFit:
    """The best ``order`` real poles, with coefficients of any sign."""
    check_order(problem, order, real=True)
    return climb(problem, on_real_axis, order, exhaust=True)[-1].refined()


def check_order(problem: Problem, order: int, real: bool) -> None:
    """Raise a ValueError if the data cannot determine this many poles."""
    if order > (most := highest_order(problem, real)):
        raise ValueError(f"too few points for n_poles={order}: these data determine at most {most} poles")
