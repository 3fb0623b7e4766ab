"""What a margin adds to a pension reform in the default life cycle."""

from dataclasses import replace

from timing import timed

from hetmacro.household import Option
from hetmacro.models import LifeCycleOLGModel, PensionAccountsOLGModel


class Participation(LifeCycleOLGModel):
    has_work_options = True

    def budget(self, x):
        work = Option(utility=-0.5, available=x.working[:, None] > 0)
        return replace(
            super().budget(x), options={"work": work, "rest": Option(hours=0)}, taste=0.1
        )


for kind, reform in (
    (LifeCycleOLGModel, {"replacement": 0.35}),
    (Participation, {"replacement": 0.35}),
    (PensionAccountsOLGModel, {"link": 0.4}),
):
    kind(par={"J": 50, "Na_dist": None}).solve_transition(final=reform, T=100)  # to compile
    steady, model = timed(lambda kind=kind: kind().solve_ss(), 3)
    path, _ = timed(lambda m=model, final=reform: m.solve_transition(final=final), 1, warm_up=False)
    print(f"{kind.__name__:<24} steady state {steady:5.2f} s, path {path:5.1f} s")
