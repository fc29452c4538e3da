"""The small language of rules, conditions, derived values, placeholders and computed outputs."""

from deserver.problem.formulas.formula import Formula
from deserver.problem.formulas.tokens import names_in

__all__ = ["Formula", "names_in"]
