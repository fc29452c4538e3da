"""MTDE's seven hosts. The method itself, with its readings, is in `mtde.py`."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

from deserver.algorithms.baselines.code import CodeOptions, CompositeDe
from deserver.algorithms.baselines.de import De, DeOptions
from deserver.algorithms.baselines.jade import Jade, JadeOptions, archive_option
from deserver.algorithms.baselines.mdepbx import MdePbx, MdePbxOptions
from deserver.algorithms.baselines.ode import Ode, OdeOptions
from deserver.algorithms.baselines.sade import Sade, SadeOptions
from deserver.algorithms.baselines.shade import Shade, ShadeOptions
from deserver.algorithms.options import option
from deserver.algorithms.papers.mtde import TopologyChoice, TopologyOptions
from deserver.algorithms.parts.evolution import Evolution
from deserver.algorithms.registry import register


class WithTopologies(Evolution):
    """Put before a host among the bases, makes it choose donors as MTDE does."""

    citation = "Sun, Cai, Wang, Tian, Wang and Chen, Information Sciences, 2018"
    options: TopologyOptions

    def donor_choice(self) -> TopologyChoice:
        return TopologyChoice(self.rng, self.options, self.size, self.smallest_size - 1)


@dataclass(frozen=True)
class MtDeOptions(TopologyOptions, DeOptions):
    pass


@register
class MtDe(WithTopologies, De):
    name = "mtde"
    summary = "Classic DE with donors from four topologies, chosen by rank."
    options: MtDeOptions


@dataclass(frozen=True)
class MtJadeOptions(TopologyOptions, JadeOptions):
    archive: float = archive_option(0.0)


@register
class MtJade(WithTopologies, Jade):
    name = "mtjade"
    summary = "JADE with donors from four topologies, chosen by rank."
    options: MtJadeOptions


@dataclass(frozen=True)
class MtShadeOptions(TopologyOptions, ShadeOptions):
    archive: float = archive_option(0.0)


@register
class MtShade(WithTopologies, Shade):
    name = "mtshade"
    summary = "SHADE with donors from four topologies, chosen by rank."
    options: MtShadeOptions


@dataclass(frozen=True)
class MtSadeOptions(TopologyOptions, SadeOptions):
    pass


@register
class MtSade(WithTopologies, Sade):
    name = "mtsade"
    summary = "SaDE with donors from four topologies, chosen by rank."
    options: MtSadeOptions


@dataclass(frozen=True)
class MtCodeOptions(TopologyOptions, CodeOptions):
    former_defaults: ClassVar[Mapping[str, str]] = {"topology_per": "trial"}

    topology_per: str = option(
        "member",
        "A topology is chosen for each member, as in the paper, or for each of its three trials.",
        choices=("member", "trial"),
    )


@register
class MtCode(WithTopologies, CompositeDe):
    name = "mtcode"
    summary = "CoDE with donors from four topologies, chosen by rank."
    options: MtCodeOptions

    def donor_choice(self) -> TopologyChoice:
        choice = super().donor_choice()
        choice.per_member = self.options.topology_per == "member"
        return choice


@dataclass(frozen=True)
class MtOdeOptions(TopologyOptions, OdeOptions):
    pass


@register
class MtOde(WithTopologies, Ode):
    name = "mtode"
    summary = "ODE with donors from four topologies, chosen by rank."
    options: MtOdeOptions


@dataclass(frozen=True)
class MtMdePbxOptions(TopologyOptions, MdePbxOptions):
    pass


@register
class MtMdePbx(WithTopologies, MdePbx):
    name = "mtmdepbx"
    summary = "MDE_pBX with donors from four topologies, chosen by rank."
    options: MtMdePbxOptions
