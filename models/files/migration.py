"""Opening what earlier releases saved, as the economy that it was.

In format 1 two defaults meant something else. The default ``efficiency`` had a mean of 1 over the
model's own working ages, and with an even number of states ``z_initial = "middle"`` was the upper
of the two central ones. Where that makes a difference, the old meaning is written into ``par``.
"""

from collections.abc import Collection
from typing import Any

import numpy as np

from ..base.households.age_profiles import FITTED_AGES, default_efficiency
from ..base.namespaces import comparable

# Format 1 moved the income grid with these, which rescaled all past shocks.
_RISK = {"rho_z", "sigma_psi", "sigma_fixed", "tauchen_width", "discretization"}


def upgrade_file(saved: dict[str, Any]) -> None:
    """Bring the content of a file up to today's format."""
    if saved["version"] == 1:
        saved["par"] |= _upgrade(saved["par"], saved["derived"], saved["private"])
        if "path" in saved["outdated_by"]:
            saved["outdated_by"]["path"] += _corrections_to_path(saved["par"], saved["private"])


def upgrade_state(state: dict[str, Any]) -> None:
    """The same for a pickle, or the result of ``as_dict``."""
    if "version" in state:
        return
    par, private = state["values"]["par"], state["attributes"]["_private"]
    pinned = _upgrade(par, par, private)
    for stamp in filter(None, [state["attributes"]["_allocated_for"], *state["stamps"].values()]):
        stamp.update({k: comparable(v) for k, v in pinned.items() if stamp[k] == par[k]})
    par |= pinned
    if state["stamps"]["path"]:
        state["stamps"]["path"] |= dict.fromkeys(_corrections_to_path(par, private))
    state["version"] = 2


def _upgrade(par: dict[str, Any], derived: Collection[str], private: Any) -> dict[str, Any]:
    """The parameters to pin. A transition's final steady state gets its own."""
    pinned = _old_meanings(par, derived)
    if "at date" in (private.get("status") or ""):  # where that simulation began was not kept
        private["request"] = {"T": None, "has_D0": True}
    if "transition" in private and (final := private["transition"][0]["final"]):
        at_end = _old_meanings(par | final, derived)
        is_default = (par | final).get("efficiency", 0) is None
        if is_default and final.keys() & {"J_work", "age_min", "efficiency"}:
            final["efficiency"] = at_end.get("efficiency")
        if isinstance(final.get("z_initial"), str) and "z_initial" in at_end:
            final["z_initial"] = at_end["z_initial"]
    return pinned


def _old_meanings(par: dict[str, Any], derived: Collection[str]) -> dict[str, Any]:
    pinned = {}
    if "efficiency_by_age" in derived and par.get("efficiency", 0) is None:
        ages = par["age_min"] + np.arange(par["J_work"])
        if not np.array_equal(ages, FITTED_AGES):
            # For all ages, so that J_work can still be changed.
            profile = default_efficiency(par["age_min"] + np.arange(par["J"]), scaled_over=ages)
            pinned["efficiency"] = np.maximum(profile, 0.0)
    if "z_newborn" in derived and np.array_equal(par.get("z_initial", ""), "middle"):
        count = par["Nz"] if par["z_values"] is None else len(par["z_values"])
        if count % 2 == 0:
            pinned["z_initial"] = np.eye(count)[count // 2]
    return pinned


def _corrections_to_path(par: dict[str, Any], private: dict[str, Any]) -> list[str]:
    """What outdates a path that format 1 got wrong."""
    asked, facts = private["transition"]
    if _RISK & {*asked["paths"], *asked["final"]}:
        return ["the method for changes in risk"]
    if "efficiency" in par and {"J_work", "age_min"} & {*asked["paths"]}:
        return ["the scale of the default efficiency"]
    if facts["linear"] and par.get("solver") == "vfi":
        return ["the method for linear paths with vfi"]
    return []
