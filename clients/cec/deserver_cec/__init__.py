"""The CEC benchmark suites, equal to the organisers' code, and the `deserver-cec` command."""

from deserver_cec._problem import Problem, problem

__all__ = ["Problem", "problem"]
