"""Opening what earlier releases saved, as the economy that it was.

In format 1 two defaults meant something else. The default ``efficiency`` had a mean of 1 over the
model's own working ages, and with an even number of states ``z_initial = "middle"`` was the upper
of the two central ones. Where that makes a difference, the old meaning is written into ``par``.

Format 1 also had a dictionary ``private`` where there now is a ``record``.
"""

from collections.abc import Callable, Collection
from typing import Any

import numpy as np

from ...equilibrium.demography import FITTED_AGES, japan_efficiency
from ..parameters import SetInSetup

# Format 1 moved the income grid with these, which rescaled all past shocks.
_RISK = {"rho_z", "sigma_psi", "sigma_fixed", "tauchen_width", "discretization"}

# How its status began, and the kind of results that this meant.
_KINDS = {
    "Households' policies at given prices": "POLICIES",
    "Households at given prices": "GIVEN_PRICES",
    "Stationary equilibrium": "EQUILIBRIUM",
    "Means over the simulation": "DYNAMICS",
}


def upgrade_file(saved: dict[str, Any]) -> None:
    """Bring the content of a file up to today's format."""
    if saved["version"] == 1:
        record = saved["record"] = _record(saved["private"], saved["namespaces"].get("path", {}))
        saved["par"] |= _pinned(saved["par"], saved["derived"], record)
        if "path" in saved["outdated_by"]:
            saved["outdated_by"]["path"] += _corrections_to_path(saved["par"], record["path"])


def upgraded_state(state: dict[str, Any], comparable: Callable[[Any], Any]) -> dict[str, Any]:
    """The same for a pickle or the result of ``as_dict``; stamps hold ``comparable`` values."""
    attributes, par = dict(state["attributes"]), state["values"]["par"]
    record = _record(attributes.pop("_private"), state["values"]["path"])
    pinned = _pinned(par, par, record)

    def upgraded(stamp: dict[str, Any] | None) -> dict[str, Any] | None:
        if stamp is None:
            return None
        kept = {
            k: v if isinstance(par.get(k), np.ndarray) else comparable(v) for k, v in stamp.items()
        }
        return kept | {k: comparable(v) for k, v in pinned.items() if stamp[k] == par[k]}

    stamps = {name: upgraded(stamp) for name, stamp in state["stamps"].items()}
    if stamps["path"]:
        stamps["path"] |= dict.fromkeys(_corrections_to_path(par | pinned, record["path"]))
    return state | {
        "version": 2,
        "allocated_for": upgraded(attributes.pop("_allocated_for")),
        "derived": attributes.pop("_library_derived"),
        "attributes": attributes,
        "table": {
            name: SetInSetup(entry.default) if entry.meaning == SetInSetup.meaning else entry
            for name, entry in state["table"].items()
        },
        "values": state["values"] | {"par": par | pinned},
        "stamps": stamps,
        "record": record,
        "is_linked": False,
    }


def _record(private: dict[str, Any], path: dict[str, Any]) -> dict[str, Any]:
    record: dict[str, Any] = {"carry": private.get("carry")}
    status = private.get("status") or ""
    for words, kind in _KINDS.items():
        if status.startswith(words):
            record |= {"kind": kind, "remark": status.removeprefix(words)}
    if "at date" in status:  # where that simulation began was not kept
        record["followed"] = {"T": None, "has_D0": True}
    if "rules" in private:
        K, state = private["date"]
        record["rules"] = {"rules": private["rules"], "carry": private["global_carry"]}
        record["rules"] |= {"K": K, "state": state}
    if "transition" in private:
        asked, facts = private["transition"]
        record["path"] = {
            "scenario": asked | {"final": dict(asked["final"])},
            "unknowns": {name: np.copy(values) for name, values in path.items()},
            "is_linear": facts["linear"],
            "passes": facts["passes"],
            "end_gap": facts["end_gap"],
        }
    return record


def _pinned(par: dict[str, Any], derived: Collection[str], record: Any) -> dict[str, Any]:
    """The parameters to pin. A transition's final steady state gets its own."""
    if "path" in record and (final := record["path"]["scenario"]["final"]):
        at_end = _old_meanings(par | final, derived)
        is_default = (par | final).get("efficiency", 0) is None
        if is_default and final.keys() & {"J_work", "age_min", "efficiency"}:
            final["efficiency"] = at_end.get("efficiency")
        if isinstance(final.get("z_initial"), str) and "z_initial" in at_end:
            final["z_initial"] = at_end["z_initial"]
    return _old_meanings(par, derived)


def _old_meanings(par: dict[str, Any], derived: Collection[str]) -> dict[str, Any]:
    pinned = {}
    if "efficiency_by_age" in derived and par.get("efficiency", 0) is None:
        ages = par["age_min"] + np.arange(par["J_work"])
        if not np.array_equal(ages, FITTED_AGES):
            # For all ages, so that J_work can still be changed.
            profile = japan_efficiency(par["age_min"] + np.arange(par["J"]), scaled_over=ages)
            pinned["efficiency"] = np.maximum(profile, 0.0)
    if "z_newborn" in derived and np.array_equal(par.get("z_initial", ""), "middle"):
        count = par["Nz"] if par["z_values"] is None else len(par["z_values"])
        if count % 2 == 0:
            pinned["z_initial"] = np.eye(count)[count // 2]
    return pinned


def _corrections_to_path(par: dict[str, Any], path: dict[str, Any]) -> list[str]:
    """What outdates a path that format 1 got wrong."""
    asked = path["scenario"]
    if _RISK & {*asked["paths"], *asked["final"]}:
        return ["the method for changes in risk"]
    if "efficiency" in par and {"J_work", "age_min"} & {*asked["paths"]}:
        return ["the scale of the default efficiency"]
    series = path["unknowns"]
    if np.ndim(asked["D0"]) and {"clearing_Y", "C_hh"} <= series.keys():
        gap = abs(series["clearing_Y"][0]) - np.abs(series["clearing_Y"][1:]).max(initial=0.0)
        if gap > 1e-5 * abs(series["C_hh"][0]):  # D0 was sim.D, edited in place
            return ["the capital that D0 gives"]
    if path["is_linear"] and par.get("solver") == "vfi":
        return ["the method for linear paths with vfi"]
    return []
