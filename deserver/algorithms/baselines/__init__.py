"""The classic variants: the papers' hosts and rivals."""

from deserver.algorithms.baselines import (  # noqa: F401  (importing a variant registers it)
    code,
    de,
    epsde,
    gde3,
    jade,
    jde,
    jso,
    lshade,
    lshade_cnepsin,
    lsrtde,
    mdepbx,
    mpede,
    ode,
    sade,
    shade,
)
