"""The table [simulation.queue], which makes each run one job of a cluster."""

import re
import shlex

from deserver.common.errors import InputError, quote
from deserver.simulation.file.toml_file import TomlTable

QUEUE_KEYS = ("scheduler", "options")

_COMMENT = re.compile(r"""("[^"]*"|'[^']*')|(?<!\S)#.*""")  # outside quotes
_REFUSED = {
    r"-a.*|--array(=.*)?|--wrap(=.*)?|--test-only": "each run must be one job of its own",
    r"-W|--wait": "deserver does the waiting",
    r"-M.*|--clusters?(=.*)?": "set SLURM_CLUSTERS, so that squeue and scancel look there too",
}


def read_queue(simulation: TomlTable) -> tuple[str, ...] | None:
    """The words to give `sbatch`. None if the runs stay on this machine."""
    if "queue" not in simulation:
        return None
    table = simulation.section("queue", QUEUE_KEYS)
    scheduler = table.required("scheduler")
    if str(scheduler).lower() != "slurm":
        raise InputError(
            f'{table.name("scheduler")} must be "slurm", not {quote(scheduler)}. With another '
            "scheduler, submit jobs that run `deserver work`"
        )
    where, words = table.name("options"), []
    for text in table.texts("options"):
        try:
            words += shlex.split(_COMMENT.sub(r"\1", re.sub(r"(?m)^\s*#SBATCH\b", "", text)))
        except ValueError as error:
            raise InputError(f"{where}: {str(error).lower()} in {quote(text)}") from None
    if words and not words[0].startswith("-"):
        raise InputError(f'{where} are those of sbatch, like "--time=30", not {quote(words[0])}')
    for word in words:
        if "{{" in word:
            raise InputError(f"{where} are the same for all runs, and take no placeholders")
        for pattern, reason in _REFUSED.items():
            if re.fullmatch(pattern, word):
                raise InputError(f"{where} cannot have {quote(word)}: {reason}")
    return tuple(words)
