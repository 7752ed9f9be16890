"""Conditional value at risk, in the linear form of Rockafellar and Uryasev."""

from edgectl.planner.model import INF, Model


def add_risk(model: Model) -> None:
    """Adds weight * CVaR of the scenarios' costs; the solver gives their mean the remaining weight."""
    problem = model.problem
    threshold = model.columns.common("value at risk", -INF, INF)
    excess = model.columns.per_scenario("risk", 0, INF)
    rows = model.rows.per_scenario("risk", 0, INF)
    model.put(rows, threshold, 1)
    model.put(rows, excess, 1)
    for columns, price in model.payments + model.estimates:
        model.put(rows, columns, -price)
    model.penalties += [(threshold, problem.risk_weight), (excess, problem.risk_weight / (1 - problem.risk_level))]
