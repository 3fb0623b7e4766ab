"""The heterogeneous-agent neoclassical economy with a choice of hours."""

import dataclasses
from collections.abc import Callable
from typing import Any

from ..equilibrium import Unknown, Variables, capital_demand
from ..household import GHH, Budget, CobbDouglas, Leisure, Separable
from ..household.errors import ParameterError
from .hanc import HANCModel
from .parameters import Parameter


class HANCLabourModel(HANCModel):
    """`HANCModel` in which households also choose their hours ``h``.

    ::

        c + a' = (1 + (1 - tau_k) r) a + (1 - tau_l) w z h + transfer,   a' >= a_min
        K = A_hh,   L = L_hh = E[z h]

    With ``u`` CRRA in ``sigma``, period utility is one of::

        separable      u(c) - varphi h^(1 + 1/frisch) / (1 + 1/frisch)
        leisure        u(c) + varphi (1 - h)^(1 - eta) / (1 - eta)
        ghh            u(c - varphi h^(1 + 1/frisch) / (1 + 1/frisch))
        cobb_douglas   u(c^nu (1 - h)^(1 - nu))

    Examples
    --------
    >>> model = HANCLabourModel(par={"utility": "ghh"}).solve_ss()
    >>> bool(abs(model.ss.H_hh - model.ss.w) < 1e-9)
    True
    """

    parameters = {
        "utility": Parameter(
            "separable", "family of preferences", ("separable", "leisure", "ghh", "cobb_douglas")
        ),
        "varphi": Parameter(1.0, "weight on hours or leisure, except in cobb_douglas", "(0, inf)"),
        "frisch": Parameter(1.0, "Frisch elasticity of hours, in separable and ghh", "(0, inf)"),
        "eta": Parameter(2.0, "curvature of the utility of leisure, in leisure", "(0, inf)"),
        "nu": Parameter(0.4, "weight on consumption, in cobb_douglas", "(0, 1)"),
        "r_target": None,
        "w_target": None,
    }
    meanings = {
        "L_hh": "effective labour that households supply",
        "clearing_L": "labour used less that supplied",
    }
    given = ("r", "w", "L")
    targets = ("clearing_A", "clearing_L")
    constant_parameters = ("utility",)

    def unknowns(self, x: Variables) -> dict[str, Unknown]:
        hours = {"leisure": 0.4, "cobb_douglas": x.nu}.get(x.utility, 1.0)
        return super().unknowns(x) | {"L": Unknown(hours * x.z_mean, low=0)}

    def steady_state(self, x: Variables) -> None:
        x.A = capital_demand(x) * x.L

    def preferences(self, x: Variables) -> Separable | Leisure | GHH | CobbDouglas:
        if x.utility == "separable":
            return Separable(x.sigma, x.varphi, x.frisch)
        if x.utility == "leisure":
            return Leisure(x.sigma, x.varphi, x.eta)
        if x.utility == "ghh":
            return GHH(x.sigma, x.varphi, x.frisch)
        return CobbDouglas(x.sigma, x.nu)

    def budget(self, x: Variables) -> Budget:
        flat_tax = (x.tau_l, 0.0, 1.0, 0.0)
        return dataclasses.replace(
            super().budget(x), y=x.transfer, wage=x.w * x.z_grid, tax=flat_tax
        )

    def outputs(self, x: Variables, hh: Any) -> dict[str, Any]:
        return {"L": hh.z * hh.h}

    def markets(self, x: Variables) -> None:
        super().markets(x)
        x.clearing_L = x.L - x.L_hh

    def indirect_method(
        self, evaluate: Callable[[dict[str, float]], Variables]
    ) -> dict[str, float]:
        raise ParameterError("HANCLabourModel has no indirect method; calibrate Gamma and delta.")
