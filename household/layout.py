"""From what a model states, date by date, to the periods that the solvers take.

Much of a budget needs no solver of its own. A price of consumption divides it. Permanent shocks
divide the return, and like discounting by state they only change the weights in an expectation.
"""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from .budget import Budget, IncomeTax
from .errors import InvalidAtPrices, NoEquilibriumError, ParameterError, cannot_move
from .filling import filled, positive
from .hours import net_earnings
from .margin_layout import lay_out_margins
from .margins import Margins
from .numerics.compiling import Array, Indices
from .numerics.formulas import Formula, compile_formula
from .problem import EarningsTax, Periods
from .situation import Situation, as_tastes, check_same_kind, count_groups
from .terms import FAMILY_NAMES, GHH, OWN, Tastes, Terms, tastes_from
from .within_period.labour_supply import hours_without_wealth_effect

_IN_TERMS = ("R_debt", "income_tax", "bequest", "R_risky")


class Fields(NamedTuple):
    """Situations as arrays by (date, type or age, income state), as far as each has those axes."""

    beta: Array
    p: Array
    p_c: Array
    R: Array
    y: Array  # with the earnings of the hours that are counted
    wage: Array
    shares: Array  # of households
    preferences: Array
    tax: Array
    chains: Array  # with one date, or one type or age, if all are alike
    beta_by_state: Array | None
    selection: Array | None
    growth: Array | None  # into tomorrow's states, by (type or age, income state)
    weighted_shares: Array  # of permanent income
    terms: Terms | None
    variables: Array | None
    is_finite: bool
    margins: Margins | None = None


def lay_out(situations: Sequence[Situation]) -> Fields:
    check_same_kind(situations)
    budgets, first = [situation.budget for situation in situations], situations[0]
    n, Nz = count_groups(first.budget, first.chain), first.chain.values.shape[-1]
    beta, p = (filled(budgets, name, (n,)) for name in ("beta", "p"))
    R, y, wage = (filled(budgets, name, (n, Nz)) for name in ("R", "y", "wage"))
    if R.min() <= 0 or p.min() <= 0:
        raise NoEquilibriumError(
            f"The gross return {R.min():g} and the asset price {p.min():g} must be positive."
        )
    if first.budget.J:
        beta[:, -1] = 0.0
    shares = filled(budgets, "shares", (n,), 1 / n)
    fields = Fields(
        *(beta, p, np.ones(p.shape), R, y, wage, shares),
        preferences=_rows([situation.preferences[:3] for situation in situations]),
        tax=_taxes(budgets),
        chains=_chains(situations),
        beta_by_state=None,
        selection=None,
        growth=None,
        weighted_shares=shares,
        terms=None,
        variables=_variables(situations),
        is_finite=first.budget.J is not None,
    )
    if (
        isinstance(first.preferences, Tastes)
        and first.preferences.has_hours
        and first.budget.wage is None
    ):
        raise ParameterError(
            f"With {FAMILY_NAMES[int(first.preferences.family)]} hours are chosen, but the budget "
            "has no wage. Give earnings per hour as Budget(wage=...), and only other income in y."
        )
    if isinstance(first.preferences, Tastes) or any(first.has(name) for name in _IN_TERMS):
        fields = fields._replace(terms=_terms(situations, y))
    _count_earnings(fields, situations)
    if any(not isinstance(budget.p_c, float) or budget.p_c != 1 for budget in budgets):
        _divide_by_price(fields, positive(budgets, "p_c", (n,)))
    if first.has("beta_by_state"):
        fields = fields._replace(beta_by_state=positive(budgets, "beta_by_state", (n, Nz)))
    if first.has("selection"):
        fields = fields._replace(selection=positive(budgets, "selection", (n, Nz)))
    if first.has("growth"):
        fields = _with_growth(fields, positive(budgets, "growth", (n, Nz)))
    h_bar = fields.preferences[:, 2]
    return fields._replace(margins=lay_out_margins(budgets, fields.chains, fields.p_c, h_bar))


def periods_of(fields: Fields, t: Indices, groups: Indices, a_grids: Array) -> Periods:
    """The periods of the types or ages ``groups`` at the dates ``t``."""
    chains, (dates, chain_groups, Nz, _) = fields.chains, fields.chains.shape
    chances = chains[0] if dates == chain_groups == 1 else chains[t % dates, groups % chain_groups]
    z_trans, weights, growth = chances, chances, np.ones((1, Nz))
    if fields.growth is not None:
        growth, (sigma, nu, _) = fields.growth[groups], fields.preferences[0]
        z_trans = by_permanent_income(chances, growth)
        weights = chances * growth[:, None, :] ** (nu * (1 - sigma))
    if fields.beta_by_state is not None:
        weights = fields.beta_by_state[t, groups][:, :, None] * weights
    if fields.selection is not None:
        z_trans = fields.selection[t, groups][:, :, None] * z_trans
    terms, tax, p_c = fields.terms, fields.tax[t], fields.p_c[t, groups]
    tax[:, 1] *= p_c ** tax[:, 2]  # the progressive tax is stated in money
    if terms:
        by_group = {k: getattr(terms, k)[t, groups] for k in Terms._fields[2:]}
        # Assets brought into an age were invested at the age before, by that age's chances.
        entering = weights[np.maximum(np.arange(len(weights)) - fields.is_finite, 0), 0]
        terms = Terms(terms.tastes[t], terms.income_tax[t], **by_group)
        terms = terms._replace(growth=growth, entering=entering)
    return Periods(
        beta=fields.beta[t, groups],
        p=fields.p[t, groups],
        R=fields.R[t, groups],
        y=fields.y[t, groups],
        wage=fields.wage[t, groups],
        z_trans=z_trans,
        weights=weights,
        growth=growth,
        a_grids=a_grids,
        preferences=fields.preferences[t],
        tax=tax,
        p_c=p_c,
        terms=terms,
        variables=None if fields.variables is None else fields.variables[t],
        margins=fields.margins and fields.margins.map(lambda field: field[t, groups]),
    )


def by_permanent_income(chances: Array, growth: Array) -> Array:
    """Harmenberg's (2021) chain, which moves permanent income and not households."""
    weighted = chances * growth[..., None, :]
    return weighted / weighted.sum(axis=-1, keepdims=True)


def _rows(tuples: list[Any]) -> Array:
    """NumPy is slow to read named tuples, and most are the same at all dates."""
    if tuples.count(tuples[0]) == len(tuples):
        return np.repeat(np.array(tuples[:1], dtype=float), len(tuples), axis=0)
    return np.array(tuples, dtype=float)


def _taxes(budgets: Sequence[Budget]) -> Array:
    with suppress(TypeError, ValueError):
        if (rows := _rows([tuple(budget.tax) for budget in budgets])).shape[1:] == (4,):
            return rows
    raise ParameterError(
        f"The budget's tax = {budgets[0].tax!r} must be four numbers, (rate, t0, t1, t2). A flat "
        "tax is (rate, 0, 1, 0)."
    )


def _chains(situations: Sequence[Situation]) -> Array:
    matrices = [situation.chain.matrix for situation in situations]
    first, last = matrices[0], matrices[-1]
    is_fixed = all(matrix is first for matrix in matrices[:-1])
    is_fixed = is_fixed and (last is first or np.array_equal(first, last))
    chains = np.array(matrices[: 1 if is_fixed else None], dtype=float)
    return chains if chains.ndim == 4 else chains[:, None]


def _variables(situations: Sequence[Situation]) -> Array | None:
    if situations[0].variables is None:
        return None
    variables: Any = np.empty(len(situations), dtype=object)
    for t, situation in enumerate(situations):
        variables[t] = situation.variables
    return variables


def _terms(situations: Sequence[Situation], y: Array) -> Terms:
    budgets, shape = [situation.budget for situation in situations], y.shape[1:]
    none = np.empty((*y.shape[:2], 0))
    R_debt, R_risky = (
        positive(budgets, name, shape) if situations[0].has(name) else none
        for name in ("R_debt", "R_risky")
    )
    shift = filled(budgets, "bequest_shift", shape[:1])
    if np.ndim(budgets[0].bequest) > 1:  # type: ignore[arg-type]
        bequest = filled(budgets, "bequest", shape)
    else:
        bequest = np.repeat(filled(budgets, "bequest", shape[:1])[:, :, None], shape[1], axis=2)
    if bequest.min() < 0:
        raise ParameterError(
            f"The budget's bequest = {bequest.min():g} is negative, so utility is not concave."
        )
    return Terms(
        tastes=np.array([as_tastes(one.preferences).row() for one in situations], dtype=float),
        income_tax=np.array([_tax_formula(budget.income_tax).row() for budget in budgets]),
        bequest=bequest,
        shift=shift,
        share=none,
        hours=np.zeros(y.shape),
        unearned=y.copy(),
        R_debt=R_debt,
        R_risky=R_risky,
        entering=none,
        growth=none,
    )


def _tax_formula(tax: IncomeTax | None) -> Formula:
    if tax is None:
        return Formula()
    if not isinstance(tax, IncomeTax):
        raise ParameterError(
            f"The budget's income_tax must be an IncomeTax(function, parameters), not {tax!r}."
        )
    return compile_formula(tax.function, ["income"], tax.parameters, False, "IncomeTax")


def _count_earnings(fields: Fields, situations: Sequence[Situation]) -> None:
    """Add to ``y`` what is earned in ``h_bar`` hours; under GHH, in the hours that are best.

    What utility needs in any case is taken off, so that all spending above zero has a use.
    """
    rows = fields.terms.tastes if fields.terms else np.empty(0)
    for t, situation in enumerate(situations):
        if (budget := situation.budget).wage is None and fields.terms is None:
            continue
        tastes, wage = as_tastes(situation.preferences), fields.wage[t]
        tax = EarningsTax(*fields.tax[t].tolist())
        hours: Any = tastes.h_bar
        least: Any = tastes.c_min
        if budget.wage is not None:
            _check_work_pays(tax, tastes, wage)
        if tastes.family in (GHH, OWN):
            p_c = positive([budget], "p_c", (len(wage),))[0][:, None]
            if tastes.family == GHH:
                hours, least = hours_without_wealth_effect(tastes_from(rows[t]), wage, tax, p_c)
            least = p_c * least
        fields.y[t] += net_earnings(wage * hours, tax) - least
        if fields.terms:
            fields.terms.hours[t] = hours


def _check_work_pays(tax: EarningsTax, tastes: Tastes, wage: Array) -> None:
    top_rate = tax.rate + (tax.t2 if tastes.has_hours else 0.0)
    if top_rate >= 1:
        raise InvalidAtPrices(
            f"Taxes and pension contributions take {top_rate:.0%} of the last unit earned, so work "
            "does not pay. Lower tau_l, t2 or the pensions that a tax pays for."
        )
    if tastes.has_hours and wage.min() < 0:
        raise NoEquilibriumError(f"The budget's wage = {wage.min():g} must not be negative.")


def _divide_by_price(fields: Fields, p_c: Array) -> None:
    """Put the budget in units of consumption."""
    fields.p_c[:] = p_c
    fields.p[:] /= p_c
    terms = fields.terms
    in_terms = (terms.unearned, terms.R_debt, terms.R_risky) if terms else ()
    for field in (fields.R, fields.y, fields.wage, *in_terms):
        field /= p_c[:, :, None]


def _with_growth(fields: Fields, growth: Array) -> Fields:
    """Put the budget in units of permanent income."""
    if np.ptp(growth, axis=0).any():
        raise cannot_move("The budget's growth")
    terms, is_finite = fields.terms, fields.is_finite
    for field in (fields.R, *((terms.R_debt, terms.R_risky) if terms else ())):
        if field.size:
            field /= growth
    coming = np.vstack([growth[0, 1:], np.ones_like(growth[0, :1])]) if is_finite else growth[0]
    means = (fields.chains @ coming[:, :, None])[..., 0]
    if np.ptp(means, axis=0).max() > 1e-10:
        raise cannot_move("The mean of the budget's growth")
    if np.ptp(means, axis=2).max() > 1e-10 or (not is_finite and np.ptp(means) > 1e-10):
        raise ParameterError(
            f"The budget's growth has an expected value from {means.min():.10g} to "
            f"{means.max():.10g}. It must not depend on today's state or the type, or households "
            "cannot be added up."
        )
    shares = fields.shares
    if is_finite:
        levels = shares * np.cumprod([1.0, *means[0, :-1, 0]])
        if np.ptp(levels.sum(axis=1)) > 1e-12:
            raise cannot_move("With growth, the budget's shares")
        shares = levels * shares[0].sum() / levels[0].sum()
    return fields._replace(growth=coming, weighted_shares=shares)
