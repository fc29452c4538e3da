"""The stated limits of a problem. They hold locally and on a server alike."""

from deserver.common.errors import InputError

MAX_VARIABLES = 20_000
MAX_CONSTRAINTS = 10_000
MAX_OBJECTIVES = 16
MAX_OUTPUTS = 1_000  # of one result, beyond its objectives and constraints
MAX_OBSERVATIONS = 100_000  # of all series together
MAX_POSTERIOR_PREDICTIONS = 20_000_000  # numbers, of all runs of a posterior
MAX_KEPT_PREDICTIONS = 5_000_000  # numbers, of the best fits, for the standard errors
MAX_SERIES_NUMBERS = 200_000  # of one run; past that, only what was computed from them is kept
MAX_CASES = 1_000
MAX_CASE_VALUES = 1_000  # of one case
MAX_SCATTERED = 100
MAX_VERIFYING_RUNS = 100_000
MAX_LABELS = 100_000  # of one choice
MAX_EVALUATIONS = 2_000_000_000  # ids are 32-bit, and added points need some too
MAX_POPULATION = 100_000
MAX_POPULATION_CELLS = 20_000_000  # population times free variables, and times constraints
MAX_NAME_LENGTH = 256  # variables, constraints, labels, metadata keys, option values
MAX_FAILURE_LENGTH = 16_384  # a longer text is cut, since refusing it would lose the result
MAX_METADATA_LENGTH = 65_536  # all keys and values of one map


def check_population(size: int, dimension: int, constraints: int = 0) -> None:
    """Refuses a population that is too large to hold and to store."""
    most = min(MAX_POPULATION, MAX_POPULATION_CELLS // max(dimension, constraints))
    if size > most:
        width = f"{dimension:,} variables"
        if constraints > dimension:
            width += f" and {constraints:,} constraints"
        raise InputError(
            f"options: a population of {size:,} in {width} is past the limit; "
            f"set 'population' to {most:,} or less"
        )
