from google.protobuf.internal import containers as _containers
from google.protobuf.internal import enum_type_wrapper as _enum_type_wrapper
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from typing import ClassVar as _ClassVar, Iterable as _Iterable, Mapping as _Mapping, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class LabelType(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    LABEL_TYPE_UNSPECIFIED: _ClassVar[LabelType]
    LABEL_TYPE_INTEGER: _ClassVar[LabelType]
    LABEL_TYPE_REAL: _ClassVar[LabelType]
    LABEL_TYPE_BOOLEAN: _ClassVar[LabelType]
    LABEL_TYPE_NONE: _ClassVar[LabelType]

class Schedule(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    SCHEDULE_UNSPECIFIED: _ClassVar[Schedule]
    SCHEDULE_ASYNCHRONOUS: _ClassVar[Schedule]
    SCHEDULE_GENERATIONAL: _ClassVar[Schedule]

class State(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    STATE_UNSPECIFIED: _ClassVar[State]
    STATE_RUNNING: _ClassVar[State]
    STATE_PAUSED: _ClassVar[State]
    STATE_FINISHED: _ClassVar[State]

class Ending(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    ENDING_UNSPECIFIED: _ClassVar[Ending]
    ENDING_BUDGET: _ClassVar[Ending]
    ENDING_TARGET: _ClassVar[Ending]
    ENDING_EXHAUSTED: _ClassVar[Ending]
    ENDING_SAMPLED: _ClassVar[Ending]
LABEL_TYPE_UNSPECIFIED: LabelType
LABEL_TYPE_INTEGER: LabelType
LABEL_TYPE_REAL: LabelType
LABEL_TYPE_BOOLEAN: LabelType
LABEL_TYPE_NONE: LabelType
SCHEDULE_UNSPECIFIED: Schedule
SCHEDULE_ASYNCHRONOUS: Schedule
SCHEDULE_GENERATIONAL: Schedule
STATE_UNSPECIFIED: State
STATE_RUNNING: State
STATE_PAUSED: State
STATE_FINISHED: State
ENDING_UNSPECIFIED: Ending
ENDING_BUDGET: Ending
ENDING_TARGET: Ending
ENDING_EXHAUSTED: Ending
ENDING_SAMPLED: Ending

class Spec(_message.Message):
    __slots__ = ("variables", "algorithm", "options", "max_evaluations", "seed", "maximize", "target", "constraints", "schedule", "lease_seconds", "noisy", "metadata", "objectives", "limits", "rules", "observations", "option_defaults", "timeout_seconds", "cases", "skip_cases", "no_goal", "recipe", "scatter")
    class OptionsEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: str
        def __init__(self, key: _Optional[str] = ..., value: _Optional[str] = ...) -> None: ...
    class MetadataEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: str
        def __init__(self, key: _Optional[str] = ..., value: _Optional[str] = ...) -> None: ...
    class OptionDefaultsEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: str
        def __init__(self, key: _Optional[str] = ..., value: _Optional[str] = ...) -> None: ...
    VARIABLES_FIELD_NUMBER: _ClassVar[int]
    ALGORITHM_FIELD_NUMBER: _ClassVar[int]
    OPTIONS_FIELD_NUMBER: _ClassVar[int]
    MAX_EVALUATIONS_FIELD_NUMBER: _ClassVar[int]
    SEED_FIELD_NUMBER: _ClassVar[int]
    MAXIMIZE_FIELD_NUMBER: _ClassVar[int]
    TARGET_FIELD_NUMBER: _ClassVar[int]
    CONSTRAINTS_FIELD_NUMBER: _ClassVar[int]
    SCHEDULE_FIELD_NUMBER: _ClassVar[int]
    LEASE_SECONDS_FIELD_NUMBER: _ClassVar[int]
    NOISY_FIELD_NUMBER: _ClassVar[int]
    METADATA_FIELD_NUMBER: _ClassVar[int]
    OBJECTIVES_FIELD_NUMBER: _ClassVar[int]
    LIMITS_FIELD_NUMBER: _ClassVar[int]
    RULES_FIELD_NUMBER: _ClassVar[int]
    OBSERVATIONS_FIELD_NUMBER: _ClassVar[int]
    OPTION_DEFAULTS_FIELD_NUMBER: _ClassVar[int]
    TIMEOUT_SECONDS_FIELD_NUMBER: _ClassVar[int]
    CASES_FIELD_NUMBER: _ClassVar[int]
    SKIP_CASES_FIELD_NUMBER: _ClassVar[int]
    NO_GOAL_FIELD_NUMBER: _ClassVar[int]
    RECIPE_FIELD_NUMBER: _ClassVar[int]
    SCATTER_FIELD_NUMBER: _ClassVar[int]
    variables: _containers.RepeatedCompositeFieldContainer[Variable]
    algorithm: str
    options: _containers.ScalarMap[str, str]
    max_evaluations: int
    seed: int
    maximize: bool
    target: float
    constraints: _containers.RepeatedScalarFieldContainer[str]
    schedule: Schedule
    lease_seconds: float
    noisy: bool
    metadata: _containers.ScalarMap[str, str]
    objectives: _containers.RepeatedCompositeFieldContainer[NamedObjective]
    limits: _containers.RepeatedCompositeFieldContainer[Limit]
    rules: _containers.RepeatedScalarFieldContainer[str]
    observations: _containers.RepeatedCompositeFieldContainer[Series]
    option_defaults: _containers.ScalarMap[str, str]
    timeout_seconds: float
    cases: _containers.RepeatedCompositeFieldContainer[Case]
    skip_cases: bool
    no_goal: bool
    recipe: str
    scatter: _containers.RepeatedCompositeFieldContainer[Scatter]
    def __init__(self, variables: _Optional[_Iterable[_Union[Variable, _Mapping]]] = ..., algorithm: _Optional[str] = ..., options: _Optional[_Mapping[str, str]] = ..., max_evaluations: _Optional[int] = ..., seed: _Optional[int] = ..., maximize: bool = ..., target: _Optional[float] = ..., constraints: _Optional[_Iterable[str]] = ..., schedule: _Optional[_Union[Schedule, str]] = ..., lease_seconds: _Optional[float] = ..., noisy: bool = ..., metadata: _Optional[_Mapping[str, str]] = ..., objectives: _Optional[_Iterable[_Union[NamedObjective, _Mapping]]] = ..., limits: _Optional[_Iterable[_Union[Limit, _Mapping]]] = ..., rules: _Optional[_Iterable[str]] = ..., observations: _Optional[_Iterable[_Union[Series, _Mapping]]] = ..., option_defaults: _Optional[_Mapping[str, str]] = ..., timeout_seconds: _Optional[float] = ..., cases: _Optional[_Iterable[_Union[Case, _Mapping]]] = ..., skip_cases: bool = ..., no_goal: bool = ..., recipe: _Optional[str] = ..., scatter: _Optional[_Iterable[_Union[Scatter, _Mapping]]] = ...) -> None: ...

class Scatter(_message.Message):
    __slots__ = ("name", "percent", "within", "sd", "mean", "low", "high")
    NAME_FIELD_NUMBER: _ClassVar[int]
    PERCENT_FIELD_NUMBER: _ClassVar[int]
    WITHIN_FIELD_NUMBER: _ClassVar[int]
    SD_FIELD_NUMBER: _ClassVar[int]
    MEAN_FIELD_NUMBER: _ClassVar[int]
    LOW_FIELD_NUMBER: _ClassVar[int]
    HIGH_FIELD_NUMBER: _ClassVar[int]
    name: str
    percent: float
    within: float
    sd: float
    mean: float
    low: float
    high: float
    def __init__(self, name: _Optional[str] = ..., percent: _Optional[float] = ..., within: _Optional[float] = ..., sd: _Optional[float] = ..., mean: _Optional[float] = ..., low: _Optional[float] = ..., high: _Optional[float] = ...) -> None: ...

class Case(_message.Message):
    __slots__ = ("name", "numbers", "texts", "types")
    class NumbersEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: float
        def __init__(self, key: _Optional[str] = ..., value: _Optional[float] = ...) -> None: ...
    class TextsEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: str
        def __init__(self, key: _Optional[str] = ..., value: _Optional[str] = ...) -> None: ...
    class TypesEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: LabelType
        def __init__(self, key: _Optional[str] = ..., value: _Optional[_Union[LabelType, str]] = ...) -> None: ...
    NAME_FIELD_NUMBER: _ClassVar[int]
    NUMBERS_FIELD_NUMBER: _ClassVar[int]
    TEXTS_FIELD_NUMBER: _ClassVar[int]
    TYPES_FIELD_NUMBER: _ClassVar[int]
    name: str
    numbers: _containers.ScalarMap[str, float]
    texts: _containers.ScalarMap[str, str]
    types: _containers.ScalarMap[str, LabelType]
    def __init__(self, name: _Optional[str] = ..., numbers: _Optional[_Mapping[str, float]] = ..., texts: _Optional[_Mapping[str, str]] = ..., types: _Optional[_Mapping[str, LabelType]] = ...) -> None: ...

class NamedObjective(_message.Message):
    __slots__ = ("name", "maximize", "over", "cases")
    NAME_FIELD_NUMBER: _ClassVar[int]
    MAXIMIZE_FIELD_NUMBER: _ClassVar[int]
    OVER_FIELD_NUMBER: _ClassVar[int]
    CASES_FIELD_NUMBER: _ClassVar[int]
    name: str
    maximize: bool
    over: str
    cases: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, name: _Optional[str] = ..., maximize: bool = ..., over: _Optional[str] = ..., cases: _Optional[_Iterable[str]] = ...) -> None: ...

class Limit(_message.Message):
    __slots__ = ("name", "min", "max", "equal", "tolerance", "cases", "chance")
    NAME_FIELD_NUMBER: _ClassVar[int]
    MIN_FIELD_NUMBER: _ClassVar[int]
    MAX_FIELD_NUMBER: _ClassVar[int]
    EQUAL_FIELD_NUMBER: _ClassVar[int]
    TOLERANCE_FIELD_NUMBER: _ClassVar[int]
    CASES_FIELD_NUMBER: _ClassVar[int]
    CHANCE_FIELD_NUMBER: _ClassVar[int]
    name: str
    min: float
    max: float
    equal: float
    tolerance: float
    cases: _containers.RepeatedScalarFieldContainer[str]
    chance: float
    def __init__(self, name: _Optional[str] = ..., min: _Optional[float] = ..., max: _Optional[float] = ..., equal: _Optional[float] = ..., tolerance: _Optional[float] = ..., cases: _Optional[_Iterable[str]] = ..., chance: _Optional[float] = ...) -> None: ...

class Series(_message.Message):
    __slots__ = ("name", "values", "sigma", "at", "at_is_time", "cases", "transform", "loss", "holdout", "absolute_sigma")
    NAME_FIELD_NUMBER: _ClassVar[int]
    VALUES_FIELD_NUMBER: _ClassVar[int]
    SIGMA_FIELD_NUMBER: _ClassVar[int]
    AT_FIELD_NUMBER: _ClassVar[int]
    AT_IS_TIME_FIELD_NUMBER: _ClassVar[int]
    CASES_FIELD_NUMBER: _ClassVar[int]
    TRANSFORM_FIELD_NUMBER: _ClassVar[int]
    LOSS_FIELD_NUMBER: _ClassVar[int]
    HOLDOUT_FIELD_NUMBER: _ClassVar[int]
    ABSOLUTE_SIGMA_FIELD_NUMBER: _ClassVar[int]
    name: str
    values: _containers.RepeatedScalarFieldContainer[float]
    sigma: _containers.RepeatedScalarFieldContainer[float]
    at: _containers.RepeatedScalarFieldContainer[float]
    at_is_time: bool
    cases: _containers.RepeatedScalarFieldContainer[str]
    transform: str
    loss: str
    holdout: bool
    absolute_sigma: bool
    def __init__(self, name: _Optional[str] = ..., values: _Optional[_Iterable[float]] = ..., sigma: _Optional[_Iterable[float]] = ..., at: _Optional[_Iterable[float]] = ..., at_is_time: bool = ..., cases: _Optional[_Iterable[str]] = ..., transform: _Optional[str] = ..., loss: _Optional[str] = ..., holdout: bool = ..., absolute_sigma: bool = ...) -> None: ...

class Variable(_message.Message):
    __slots__ = ("name", "real", "integer", "choice", "when")
    NAME_FIELD_NUMBER: _ClassVar[int]
    REAL_FIELD_NUMBER: _ClassVar[int]
    INTEGER_FIELD_NUMBER: _ClassVar[int]
    CHOICE_FIELD_NUMBER: _ClassVar[int]
    WHEN_FIELD_NUMBER: _ClassVar[int]
    name: str
    real: RealRange
    integer: IntegerRange
    choice: Choice
    when: str
    def __init__(self, name: _Optional[str] = ..., real: _Optional[_Union[RealRange, _Mapping]] = ..., integer: _Optional[_Union[IntegerRange, _Mapping]] = ..., choice: _Optional[_Union[Choice, _Mapping]] = ..., when: _Optional[str] = ...) -> None: ...

class RealRange(_message.Message):
    __slots__ = ("low", "high", "log", "start_low", "start_high", "step", "values", "prior_mean", "prior_sd")
    LOW_FIELD_NUMBER: _ClassVar[int]
    HIGH_FIELD_NUMBER: _ClassVar[int]
    LOG_FIELD_NUMBER: _ClassVar[int]
    START_LOW_FIELD_NUMBER: _ClassVar[int]
    START_HIGH_FIELD_NUMBER: _ClassVar[int]
    STEP_FIELD_NUMBER: _ClassVar[int]
    VALUES_FIELD_NUMBER: _ClassVar[int]
    PRIOR_MEAN_FIELD_NUMBER: _ClassVar[int]
    PRIOR_SD_FIELD_NUMBER: _ClassVar[int]
    low: float
    high: float
    log: bool
    start_low: float
    start_high: float
    step: float
    values: _containers.RepeatedScalarFieldContainer[float]
    prior_mean: float
    prior_sd: float
    def __init__(self, low: _Optional[float] = ..., high: _Optional[float] = ..., log: bool = ..., start_low: _Optional[float] = ..., start_high: _Optional[float] = ..., step: _Optional[float] = ..., values: _Optional[_Iterable[float]] = ..., prior_mean: _Optional[float] = ..., prior_sd: _Optional[float] = ...) -> None: ...

class IntegerRange(_message.Message):
    __slots__ = ("low", "high", "log", "step", "values")
    LOW_FIELD_NUMBER: _ClassVar[int]
    HIGH_FIELD_NUMBER: _ClassVar[int]
    LOG_FIELD_NUMBER: _ClassVar[int]
    STEP_FIELD_NUMBER: _ClassVar[int]
    VALUES_FIELD_NUMBER: _ClassVar[int]
    low: float
    high: float
    log: bool
    step: float
    values: _containers.RepeatedScalarFieldContainer[float]
    def __init__(self, low: _Optional[float] = ..., high: _Optional[float] = ..., log: bool = ..., step: _Optional[float] = ..., values: _Optional[_Iterable[float]] = ...) -> None: ...

class Choice(_message.Message):
    __slots__ = ("labels", "types")
    LABELS_FIELD_NUMBER: _ClassVar[int]
    TYPES_FIELD_NUMBER: _ClassVar[int]
    labels: _containers.RepeatedScalarFieldContainer[str]
    types: _containers.RepeatedScalarFieldContainer[LabelType]
    def __init__(self, labels: _Optional[_Iterable[str]] = ..., types: _Optional[_Iterable[_Union[LabelType, str]]] = ...) -> None: ...

class Session(_message.Message):
    __slots__ = ("name", "spec", "seed", "state", "ending", "evaluations", "failures", "pending", "generation", "best", "uid", "retracted", "problem_number", "revisions")
    NAME_FIELD_NUMBER: _ClassVar[int]
    SPEC_FIELD_NUMBER: _ClassVar[int]
    SEED_FIELD_NUMBER: _ClassVar[int]
    STATE_FIELD_NUMBER: _ClassVar[int]
    ENDING_FIELD_NUMBER: _ClassVar[int]
    EVALUATIONS_FIELD_NUMBER: _ClassVar[int]
    FAILURES_FIELD_NUMBER: _ClassVar[int]
    PENDING_FIELD_NUMBER: _ClassVar[int]
    GENERATION_FIELD_NUMBER: _ClassVar[int]
    BEST_FIELD_NUMBER: _ClassVar[int]
    UID_FIELD_NUMBER: _ClassVar[int]
    RETRACTED_FIELD_NUMBER: _ClassVar[int]
    PROBLEM_NUMBER_FIELD_NUMBER: _ClassVar[int]
    REVISIONS_FIELD_NUMBER: _ClassVar[int]
    name: str
    spec: Spec
    seed: int
    state: State
    ending: Ending
    evaluations: int
    failures: int
    pending: int
    generation: int
    best: Evaluation
    uid: str
    retracted: int
    problem_number: int
    revisions: _containers.RepeatedCompositeFieldContainer[Revision]
    def __init__(self, name: _Optional[str] = ..., spec: _Optional[_Union[Spec, _Mapping]] = ..., seed: _Optional[int] = ..., state: _Optional[_Union[State, str]] = ..., ending: _Optional[_Union[Ending, str]] = ..., evaluations: _Optional[int] = ..., failures: _Optional[int] = ..., pending: _Optional[int] = ..., generation: _Optional[int] = ..., best: _Optional[_Union[Evaluation, _Mapping]] = ..., uid: _Optional[str] = ..., retracted: _Optional[int] = ..., problem_number: _Optional[int] = ..., revisions: _Optional[_Iterable[_Union[Revision, _Mapping]]] = ...) -> None: ...

class Revision(_message.Message):
    __slots__ = ("problem_number", "changes", "at", "evaluations")
    PROBLEM_NUMBER_FIELD_NUMBER: _ClassVar[int]
    CHANGES_FIELD_NUMBER: _ClassVar[int]
    AT_FIELD_NUMBER: _ClassVar[int]
    EVALUATIONS_FIELD_NUMBER: _ClassVar[int]
    problem_number: int
    changes: _containers.RepeatedScalarFieldContainer[str]
    at: float
    evaluations: int
    def __init__(self, problem_number: _Optional[int] = ..., changes: _Optional[_Iterable[str]] = ..., at: _Optional[float] = ..., evaluations: _Optional[int] = ...) -> None: ...

class RunLabel(_message.Message):
    __slots__ = ("design", "case_name", "purpose", "scattered", "series")
    class ScatteredEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: float
        def __init__(self, key: _Optional[str] = ..., value: _Optional[float] = ...) -> None: ...
    DESIGN_FIELD_NUMBER: _ClassVar[int]
    CASE_NAME_FIELD_NUMBER: _ClassVar[int]
    PURPOSE_FIELD_NUMBER: _ClassVar[int]
    SCATTERED_FIELD_NUMBER: _ClassVar[int]
    SERIES_FIELD_NUMBER: _ClassVar[int]
    design: int
    case_name: str
    purpose: str
    scattered: _containers.ScalarMap[str, float]
    series: int
    def __init__(self, design: _Optional[int] = ..., case_name: _Optional[str] = ..., purpose: _Optional[str] = ..., scattered: _Optional[_Mapping[str, float]] = ..., series: _Optional[int] = ...) -> None: ...

class Numbers(_message.Message):
    __slots__ = ("values",)
    VALUES_FIELD_NUMBER: _ClassVar[int]
    values: _containers.RepeatedScalarFieldContainer[float]
    def __init__(self, values: _Optional[_Iterable[float]] = ...) -> None: ...

class Candidate(_message.Message):
    __slots__ = ("id", "x", "label")
    ID_FIELD_NUMBER: _ClassVar[int]
    X_FIELD_NUMBER: _ClassVar[int]
    LABEL_FIELD_NUMBER: _ClassVar[int]
    id: int
    x: _containers.RepeatedScalarFieldContainer[float]
    label: RunLabel
    def __init__(self, id: _Optional[int] = ..., x: _Optional[_Iterable[float]] = ..., label: _Optional[_Union[RunLabel, _Mapping]] = ...) -> None: ...

class Result(_message.Message):
    __slots__ = ("id", "value", "failure", "constraints", "metadata", "outputs", "predictions", "x", "lease", "series")
    class MetadataEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: str
        def __init__(self, key: _Optional[str] = ..., value: _Optional[str] = ...) -> None: ...
    class OutputsEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: float
        def __init__(self, key: _Optional[str] = ..., value: _Optional[float] = ...) -> None: ...
    class SeriesEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: Numbers
        def __init__(self, key: _Optional[str] = ..., value: _Optional[_Union[Numbers, _Mapping]] = ...) -> None: ...
    ID_FIELD_NUMBER: _ClassVar[int]
    VALUE_FIELD_NUMBER: _ClassVar[int]
    FAILURE_FIELD_NUMBER: _ClassVar[int]
    CONSTRAINTS_FIELD_NUMBER: _ClassVar[int]
    METADATA_FIELD_NUMBER: _ClassVar[int]
    OUTPUTS_FIELD_NUMBER: _ClassVar[int]
    PREDICTIONS_FIELD_NUMBER: _ClassVar[int]
    X_FIELD_NUMBER: _ClassVar[int]
    LEASE_FIELD_NUMBER: _ClassVar[int]
    SERIES_FIELD_NUMBER: _ClassVar[int]
    id: int
    value: float
    failure: str
    constraints: _containers.RepeatedScalarFieldContainer[float]
    metadata: _containers.ScalarMap[str, str]
    outputs: _containers.ScalarMap[str, float]
    predictions: _containers.RepeatedScalarFieldContainer[float]
    x: _containers.RepeatedScalarFieldContainer[float]
    lease: str
    series: _containers.MessageMap[str, Numbers]
    def __init__(self, id: _Optional[int] = ..., value: _Optional[float] = ..., failure: _Optional[str] = ..., constraints: _Optional[_Iterable[float]] = ..., metadata: _Optional[_Mapping[str, str]] = ..., outputs: _Optional[_Mapping[str, float]] = ..., predictions: _Optional[_Iterable[float]] = ..., x: _Optional[_Iterable[float]] = ..., lease: _Optional[str] = ..., series: _Optional[_Mapping[str, Numbers]] = ...) -> None: ...

class Evaluation(_message.Message):
    __slots__ = ("id", "x", "value", "failure", "constraints", "feasible", "worker", "asked_at", "told_at", "number", "added", "metadata", "outputs", "retracted", "predictions", "excluded", "label", "problem_number", "cases", "params", "teaches")
    class MetadataEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: str
        def __init__(self, key: _Optional[str] = ..., value: _Optional[str] = ...) -> None: ...
    class OutputsEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: float
        def __init__(self, key: _Optional[str] = ..., value: _Optional[float] = ...) -> None: ...
    ID_FIELD_NUMBER: _ClassVar[int]
    X_FIELD_NUMBER: _ClassVar[int]
    VALUE_FIELD_NUMBER: _ClassVar[int]
    FAILURE_FIELD_NUMBER: _ClassVar[int]
    CONSTRAINTS_FIELD_NUMBER: _ClassVar[int]
    FEASIBLE_FIELD_NUMBER: _ClassVar[int]
    WORKER_FIELD_NUMBER: _ClassVar[int]
    ASKED_AT_FIELD_NUMBER: _ClassVar[int]
    TOLD_AT_FIELD_NUMBER: _ClassVar[int]
    NUMBER_FIELD_NUMBER: _ClassVar[int]
    ADDED_FIELD_NUMBER: _ClassVar[int]
    METADATA_FIELD_NUMBER: _ClassVar[int]
    OUTPUTS_FIELD_NUMBER: _ClassVar[int]
    RETRACTED_FIELD_NUMBER: _ClassVar[int]
    PREDICTIONS_FIELD_NUMBER: _ClassVar[int]
    EXCLUDED_FIELD_NUMBER: _ClassVar[int]
    LABEL_FIELD_NUMBER: _ClassVar[int]
    PROBLEM_NUMBER_FIELD_NUMBER: _ClassVar[int]
    CASES_FIELD_NUMBER: _ClassVar[int]
    PARAMS_FIELD_NUMBER: _ClassVar[int]
    TEACHES_FIELD_NUMBER: _ClassVar[int]
    id: int
    x: _containers.RepeatedScalarFieldContainer[float]
    value: float
    failure: str
    constraints: _containers.RepeatedScalarFieldContainer[float]
    feasible: bool
    worker: str
    asked_at: float
    told_at: float
    number: int
    added: bool
    metadata: _containers.ScalarMap[str, str]
    outputs: _containers.ScalarMap[str, float]
    retracted: bool
    predictions: _containers.RepeatedScalarFieldContainer[float]
    excluded: str
    label: RunLabel
    problem_number: int
    cases: _containers.RepeatedCompositeFieldContainer[CaseOutputs]
    params: str
    teaches: bool
    def __init__(self, id: _Optional[int] = ..., x: _Optional[_Iterable[float]] = ..., value: _Optional[float] = ..., failure: _Optional[str] = ..., constraints: _Optional[_Iterable[float]] = ..., feasible: bool = ..., worker: _Optional[str] = ..., asked_at: _Optional[float] = ..., told_at: _Optional[float] = ..., number: _Optional[int] = ..., added: bool = ..., metadata: _Optional[_Mapping[str, str]] = ..., outputs: _Optional[_Mapping[str, float]] = ..., retracted: bool = ..., predictions: _Optional[_Iterable[float]] = ..., excluded: _Optional[str] = ..., label: _Optional[_Union[RunLabel, _Mapping]] = ..., problem_number: _Optional[int] = ..., cases: _Optional[_Iterable[_Union[CaseOutputs, _Mapping]]] = ..., params: _Optional[str] = ..., teaches: bool = ...) -> None: ...

class CaseOutputs(_message.Message):
    __slots__ = ("name", "outputs")
    class OutputsEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: float
        def __init__(self, key: _Optional[str] = ..., value: _Optional[float] = ...) -> None: ...
    NAME_FIELD_NUMBER: _ClassVar[int]
    OUTPUTS_FIELD_NUMBER: _ClassVar[int]
    name: str
    outputs: _containers.ScalarMap[str, float]
    def __init__(self, name: _Optional[str] = ..., outputs: _Optional[_Mapping[str, float]] = ...) -> None: ...

class CreateSessionRequest(_message.Message):
    __slots__ = ("name", "spec")
    NAME_FIELD_NUMBER: _ClassVar[int]
    SPEC_FIELD_NUMBER: _ClassVar[int]
    name: str
    spec: Spec
    def __init__(self, name: _Optional[str] = ..., spec: _Optional[_Union[Spec, _Mapping]] = ...) -> None: ...

class CreateSessionResponse(_message.Message):
    __slots__ = ("session",)
    SESSION_FIELD_NUMBER: _ClassVar[int]
    session: Session
    def __init__(self, session: _Optional[_Union[Session, _Mapping]] = ...) -> None: ...

class GetSessionRequest(_message.Message):
    __slots__ = ("session", "omit_spec", "omit_best", "problem_number")
    SESSION_FIELD_NUMBER: _ClassVar[int]
    OMIT_SPEC_FIELD_NUMBER: _ClassVar[int]
    OMIT_BEST_FIELD_NUMBER: _ClassVar[int]
    PROBLEM_NUMBER_FIELD_NUMBER: _ClassVar[int]
    session: str
    omit_spec: bool
    omit_best: bool
    problem_number: int
    def __init__(self, session: _Optional[str] = ..., omit_spec: bool = ..., omit_best: bool = ..., problem_number: _Optional[int] = ...) -> None: ...

class GetSessionResponse(_message.Message):
    __slots__ = ("session",)
    SESSION_FIELD_NUMBER: _ClassVar[int]
    session: Session
    def __init__(self, session: _Optional[_Union[Session, _Mapping]] = ...) -> None: ...

class ListSessionsRequest(_message.Message):
    __slots__ = ("page_size", "page_token")
    PAGE_SIZE_FIELD_NUMBER: _ClassVar[int]
    PAGE_TOKEN_FIELD_NUMBER: _ClassVar[int]
    page_size: int
    page_token: str
    def __init__(self, page_size: _Optional[int] = ..., page_token: _Optional[str] = ...) -> None: ...

class ListSessionsResponse(_message.Message):
    __slots__ = ("sessions", "next_page_token")
    SESSIONS_FIELD_NUMBER: _ClassVar[int]
    NEXT_PAGE_TOKEN_FIELD_NUMBER: _ClassVar[int]
    sessions: _containers.RepeatedCompositeFieldContainer[Session]
    next_page_token: str
    def __init__(self, sessions: _Optional[_Iterable[_Union[Session, _Mapping]]] = ..., next_page_token: _Optional[str] = ...) -> None: ...

class UpdateSessionRequest(_message.Message):
    __slots__ = ("session", "paused", "max_evaluations", "session_uid", "timeout_seconds")
    SESSION_FIELD_NUMBER: _ClassVar[int]
    PAUSED_FIELD_NUMBER: _ClassVar[int]
    MAX_EVALUATIONS_FIELD_NUMBER: _ClassVar[int]
    SESSION_UID_FIELD_NUMBER: _ClassVar[int]
    TIMEOUT_SECONDS_FIELD_NUMBER: _ClassVar[int]
    session: str
    paused: bool
    max_evaluations: int
    session_uid: str
    timeout_seconds: float
    def __init__(self, session: _Optional[str] = ..., paused: bool = ..., max_evaluations: _Optional[int] = ..., session_uid: _Optional[str] = ..., timeout_seconds: _Optional[float] = ...) -> None: ...

class UpdateSessionResponse(_message.Message):
    __slots__ = ("session",)
    SESSION_FIELD_NUMBER: _ClassVar[int]
    session: Session
    def __init__(self, session: _Optional[_Union[Session, _Mapping]] = ...) -> None: ...

class ReviseRequest(_message.Message):
    __slots__ = ("session", "spec", "was", "dry_run", "problem_number", "request_id", "session_uid")
    class WasEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: str
        def __init__(self, key: _Optional[str] = ..., value: _Optional[str] = ...) -> None: ...
    SESSION_FIELD_NUMBER: _ClassVar[int]
    SPEC_FIELD_NUMBER: _ClassVar[int]
    WAS_FIELD_NUMBER: _ClassVar[int]
    DRY_RUN_FIELD_NUMBER: _ClassVar[int]
    PROBLEM_NUMBER_FIELD_NUMBER: _ClassVar[int]
    REQUEST_ID_FIELD_NUMBER: _ClassVar[int]
    SESSION_UID_FIELD_NUMBER: _ClassVar[int]
    session: str
    spec: Spec
    was: _containers.ScalarMap[str, str]
    dry_run: bool
    problem_number: int
    request_id: str
    session_uid: str
    def __init__(self, session: _Optional[str] = ..., spec: _Optional[_Union[Spec, _Mapping]] = ..., was: _Optional[_Mapping[str, str]] = ..., dry_run: bool = ..., problem_number: _Optional[int] = ..., request_id: _Optional[str] = ..., session_uid: _Optional[str] = ...) -> None: ...

class ReviseResponse(_message.Message):
    __slots__ = ("problem_number", "changes", "used", "excluded")
    PROBLEM_NUMBER_FIELD_NUMBER: _ClassVar[int]
    CHANGES_FIELD_NUMBER: _ClassVar[int]
    USED_FIELD_NUMBER: _ClassVar[int]
    EXCLUDED_FIELD_NUMBER: _ClassVar[int]
    problem_number: int
    changes: _containers.RepeatedScalarFieldContainer[str]
    used: int
    excluded: int
    def __init__(self, problem_number: _Optional[int] = ..., changes: _Optional[_Iterable[str]] = ..., used: _Optional[int] = ..., excluded: _Optional[int] = ...) -> None: ...

class DeleteSessionRequest(_message.Message):
    __slots__ = ("session",)
    SESSION_FIELD_NUMBER: _ClassVar[int]
    session: str
    def __init__(self, session: _Optional[str] = ...) -> None: ...

class DeleteSessionResponse(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class AskRequest(_message.Message):
    __slots__ = ("session", "count", "worker", "request_id", "wait_seconds", "lease_seconds", "session_uid", "problem_number", "added_only")
    SESSION_FIELD_NUMBER: _ClassVar[int]
    COUNT_FIELD_NUMBER: _ClassVar[int]
    WORKER_FIELD_NUMBER: _ClassVar[int]
    REQUEST_ID_FIELD_NUMBER: _ClassVar[int]
    WAIT_SECONDS_FIELD_NUMBER: _ClassVar[int]
    LEASE_SECONDS_FIELD_NUMBER: _ClassVar[int]
    SESSION_UID_FIELD_NUMBER: _ClassVar[int]
    PROBLEM_NUMBER_FIELD_NUMBER: _ClassVar[int]
    ADDED_ONLY_FIELD_NUMBER: _ClassVar[int]
    session: str
    count: int
    worker: str
    request_id: str
    wait_seconds: float
    lease_seconds: float
    session_uid: str
    problem_number: int
    added_only: bool
    def __init__(self, session: _Optional[str] = ..., count: _Optional[int] = ..., worker: _Optional[str] = ..., request_id: _Optional[str] = ..., wait_seconds: _Optional[float] = ..., lease_seconds: _Optional[float] = ..., session_uid: _Optional[str] = ..., problem_number: _Optional[int] = ..., added_only: bool = ...) -> None: ...

class AskResponse(_message.Message):
    __slots__ = ("candidates", "state", "lease_seconds", "lease", "session_uid", "set_aside", "problem_number")
    CANDIDATES_FIELD_NUMBER: _ClassVar[int]
    STATE_FIELD_NUMBER: _ClassVar[int]
    LEASE_SECONDS_FIELD_NUMBER: _ClassVar[int]
    LEASE_FIELD_NUMBER: _ClassVar[int]
    SESSION_UID_FIELD_NUMBER: _ClassVar[int]
    SET_ASIDE_FIELD_NUMBER: _ClassVar[int]
    PROBLEM_NUMBER_FIELD_NUMBER: _ClassVar[int]
    candidates: _containers.RepeatedCompositeFieldContainer[Candidate]
    state: State
    lease_seconds: float
    lease: str
    session_uid: str
    set_aside: str
    problem_number: int
    def __init__(self, candidates: _Optional[_Iterable[_Union[Candidate, _Mapping]]] = ..., state: _Optional[_Union[State, str]] = ..., lease_seconds: _Optional[float] = ..., lease: _Optional[str] = ..., session_uid: _Optional[str] = ..., set_aside: _Optional[str] = ..., problem_number: _Optional[int] = ...) -> None: ...

class TellRequest(_message.Message):
    __slots__ = ("session", "results", "session_uid", "lease", "problem_number")
    SESSION_FIELD_NUMBER: _ClassVar[int]
    RESULTS_FIELD_NUMBER: _ClassVar[int]
    SESSION_UID_FIELD_NUMBER: _ClassVar[int]
    LEASE_FIELD_NUMBER: _ClassVar[int]
    PROBLEM_NUMBER_FIELD_NUMBER: _ClassVar[int]
    session: str
    results: _containers.RepeatedCompositeFieldContainer[Result]
    session_uid: str
    lease: str
    problem_number: int
    def __init__(self, session: _Optional[str] = ..., results: _Optional[_Iterable[_Union[Result, _Mapping]]] = ..., session_uid: _Optional[str] = ..., lease: _Optional[str] = ..., problem_number: _Optional[int] = ...) -> None: ...

class TellResponse(_message.Message):
    __slots__ = ("ignored", "state", "stale")
    IGNORED_FIELD_NUMBER: _ClassVar[int]
    STATE_FIELD_NUMBER: _ClassVar[int]
    STALE_FIELD_NUMBER: _ClassVar[int]
    ignored: _containers.RepeatedScalarFieldContainer[int]
    state: State
    stale: _containers.RepeatedScalarFieldContainer[int]
    def __init__(self, ignored: _Optional[_Iterable[int]] = ..., state: _Optional[_Union[State, str]] = ..., stale: _Optional[_Iterable[int]] = ...) -> None: ...

class RenewRequest(_message.Message):
    __slots__ = ("session", "leases")
    SESSION_FIELD_NUMBER: _ClassVar[int]
    LEASES_FIELD_NUMBER: _ClassVar[int]
    session: str
    leases: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, session: _Optional[str] = ..., leases: _Optional[_Iterable[str]] = ...) -> None: ...

class RenewResponse(_message.Message):
    __slots__ = ("settled",)
    SETTLED_FIELD_NUMBER: _ClassVar[int]
    settled: _containers.RepeatedScalarFieldContainer[int]
    def __init__(self, settled: _Optional[_Iterable[int]] = ...) -> None: ...

class ReleaseRequest(_message.Message):
    __slots__ = ("session", "ids", "lease", "session_uid")
    SESSION_FIELD_NUMBER: _ClassVar[int]
    IDS_FIELD_NUMBER: _ClassVar[int]
    LEASE_FIELD_NUMBER: _ClassVar[int]
    SESSION_UID_FIELD_NUMBER: _ClassVar[int]
    session: str
    ids: _containers.RepeatedScalarFieldContainer[int]
    lease: str
    session_uid: str
    def __init__(self, session: _Optional[str] = ..., ids: _Optional[_Iterable[int]] = ..., lease: _Optional[str] = ..., session_uid: _Optional[str] = ...) -> None: ...

class ReleaseResponse(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class Point(_message.Message):
    __slots__ = ("x", "value", "failure", "constraints", "outputs", "predictions", "metadata", "series", "label", "replaces")
    class OutputsEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: float
        def __init__(self, key: _Optional[str] = ..., value: _Optional[float] = ...) -> None: ...
    class MetadataEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: str
        def __init__(self, key: _Optional[str] = ..., value: _Optional[str] = ...) -> None: ...
    class SeriesEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: Numbers
        def __init__(self, key: _Optional[str] = ..., value: _Optional[_Union[Numbers, _Mapping]] = ...) -> None: ...
    X_FIELD_NUMBER: _ClassVar[int]
    VALUE_FIELD_NUMBER: _ClassVar[int]
    FAILURE_FIELD_NUMBER: _ClassVar[int]
    CONSTRAINTS_FIELD_NUMBER: _ClassVar[int]
    OUTPUTS_FIELD_NUMBER: _ClassVar[int]
    PREDICTIONS_FIELD_NUMBER: _ClassVar[int]
    METADATA_FIELD_NUMBER: _ClassVar[int]
    SERIES_FIELD_NUMBER: _ClassVar[int]
    LABEL_FIELD_NUMBER: _ClassVar[int]
    REPLACES_FIELD_NUMBER: _ClassVar[int]
    x: _containers.RepeatedScalarFieldContainer[float]
    value: float
    failure: str
    constraints: _containers.RepeatedScalarFieldContainer[float]
    outputs: _containers.ScalarMap[str, float]
    predictions: _containers.RepeatedScalarFieldContainer[float]
    metadata: _containers.ScalarMap[str, str]
    series: _containers.MessageMap[str, Numbers]
    label: RunLabel
    replaces: int
    def __init__(self, x: _Optional[_Iterable[float]] = ..., value: _Optional[float] = ..., failure: _Optional[str] = ..., constraints: _Optional[_Iterable[float]] = ..., outputs: _Optional[_Mapping[str, float]] = ..., predictions: _Optional[_Iterable[float]] = ..., metadata: _Optional[_Mapping[str, str]] = ..., series: _Optional[_Mapping[str, Numbers]] = ..., label: _Optional[_Union[RunLabel, _Mapping]] = ..., replaces: _Optional[int] = ...) -> None: ...

class AddPointsRequest(_message.Message):
    __slots__ = ("session", "points", "request_id", "session_uid", "problem_number")
    SESSION_FIELD_NUMBER: _ClassVar[int]
    POINTS_FIELD_NUMBER: _ClassVar[int]
    REQUEST_ID_FIELD_NUMBER: _ClassVar[int]
    SESSION_UID_FIELD_NUMBER: _ClassVar[int]
    PROBLEM_NUMBER_FIELD_NUMBER: _ClassVar[int]
    session: str
    points: _containers.RepeatedCompositeFieldContainer[Point]
    request_id: str
    session_uid: str
    problem_number: int
    def __init__(self, session: _Optional[str] = ..., points: _Optional[_Iterable[_Union[Point, _Mapping]]] = ..., request_id: _Optional[str] = ..., session_uid: _Optional[str] = ..., problem_number: _Optional[int] = ...) -> None: ...

class AddPointsResponse(_message.Message):
    __slots__ = ("ids",)
    IDS_FIELD_NUMBER: _ClassVar[int]
    ids: _containers.RepeatedScalarFieldContainer[int]
    def __init__(self, ids: _Optional[_Iterable[int]] = ...) -> None: ...

class RetractRequest(_message.Message):
    __slots__ = ("session", "ids", "worker", "request_id", "session_uid")
    SESSION_FIELD_NUMBER: _ClassVar[int]
    IDS_FIELD_NUMBER: _ClassVar[int]
    WORKER_FIELD_NUMBER: _ClassVar[int]
    REQUEST_ID_FIELD_NUMBER: _ClassVar[int]
    SESSION_UID_FIELD_NUMBER: _ClassVar[int]
    session: str
    ids: _containers.RepeatedScalarFieldContainer[int]
    worker: str
    request_id: str
    session_uid: str
    def __init__(self, session: _Optional[str] = ..., ids: _Optional[_Iterable[int]] = ..., worker: _Optional[str] = ..., request_id: _Optional[str] = ..., session_uid: _Optional[str] = ...) -> None: ...

class RetractResponse(_message.Message):
    __slots__ = ("ids", "state")
    IDS_FIELD_NUMBER: _ClassVar[int]
    STATE_FIELD_NUMBER: _ClassVar[int]
    ids: _containers.RepeatedScalarFieldContainer[int]
    state: State
    def __init__(self, ids: _Optional[_Iterable[int]] = ..., state: _Optional[_Union[State, str]] = ...) -> None: ...

class FailRequest(_message.Message):
    __slots__ = ("session", "ids", "failure", "session_uid")
    SESSION_FIELD_NUMBER: _ClassVar[int]
    IDS_FIELD_NUMBER: _ClassVar[int]
    FAILURE_FIELD_NUMBER: _ClassVar[int]
    SESSION_UID_FIELD_NUMBER: _ClassVar[int]
    session: str
    ids: _containers.RepeatedScalarFieldContainer[int]
    failure: str
    session_uid: str
    def __init__(self, session: _Optional[str] = ..., ids: _Optional[_Iterable[int]] = ..., failure: _Optional[str] = ..., session_uid: _Optional[str] = ...) -> None: ...

class FailResponse(_message.Message):
    __slots__ = ("ignored", "state")
    IGNORED_FIELD_NUMBER: _ClassVar[int]
    STATE_FIELD_NUMBER: _ClassVar[int]
    ignored: _containers.RepeatedScalarFieldContainer[int]
    state: State
    def __init__(self, ignored: _Optional[_Iterable[int]] = ..., state: _Optional[_Union[State, str]] = ...) -> None: ...

class ReadmitRequest(_message.Message):
    __slots__ = ("session", "worker", "session_uid")
    SESSION_FIELD_NUMBER: _ClassVar[int]
    WORKER_FIELD_NUMBER: _ClassVar[int]
    SESSION_UID_FIELD_NUMBER: _ClassVar[int]
    session: str
    worker: str
    session_uid: str
    def __init__(self, session: _Optional[str] = ..., worker: _Optional[str] = ..., session_uid: _Optional[str] = ...) -> None: ...

class ReadmitResponse(_message.Message):
    __slots__ = ("readmitted",)
    READMITTED_FIELD_NUMBER: _ClassVar[int]
    readmitted: bool
    def __init__(self, readmitted: bool = ...) -> None: ...

class ListEvaluationsRequest(_message.Message):
    __slots__ = ("session", "page_size", "page_token", "improvements_only", "front_only", "with_predictions", "with_retracted", "sample_only", "designs_only")
    SESSION_FIELD_NUMBER: _ClassVar[int]
    PAGE_SIZE_FIELD_NUMBER: _ClassVar[int]
    PAGE_TOKEN_FIELD_NUMBER: _ClassVar[int]
    IMPROVEMENTS_ONLY_FIELD_NUMBER: _ClassVar[int]
    FRONT_ONLY_FIELD_NUMBER: _ClassVar[int]
    WITH_PREDICTIONS_FIELD_NUMBER: _ClassVar[int]
    WITH_RETRACTED_FIELD_NUMBER: _ClassVar[int]
    SAMPLE_ONLY_FIELD_NUMBER: _ClassVar[int]
    DESIGNS_ONLY_FIELD_NUMBER: _ClassVar[int]
    session: str
    page_size: int
    page_token: str
    improvements_only: bool
    front_only: bool
    with_predictions: bool
    with_retracted: bool
    sample_only: bool
    designs_only: bool
    def __init__(self, session: _Optional[str] = ..., page_size: _Optional[int] = ..., page_token: _Optional[str] = ..., improvements_only: bool = ..., front_only: bool = ..., with_predictions: bool = ..., with_retracted: bool = ..., sample_only: bool = ..., designs_only: bool = ...) -> None: ...

class ListEvaluationsResponse(_message.Message):
    __slots__ = ("evaluations", "next_page_token", "problem_number")
    EVALUATIONS_FIELD_NUMBER: _ClassVar[int]
    NEXT_PAGE_TOKEN_FIELD_NUMBER: _ClassVar[int]
    PROBLEM_NUMBER_FIELD_NUMBER: _ClassVar[int]
    evaluations: _containers.RepeatedCompositeFieldContainer[Evaluation]
    next_page_token: str
    problem_number: int
    def __init__(self, evaluations: _Optional[_Iterable[_Union[Evaluation, _Mapping]]] = ..., next_page_token: _Optional[str] = ..., problem_number: _Optional[int] = ...) -> None: ...

class ListPendingRequest(_message.Message):
    __slots__ = ("session", "page_size", "page_token", "include_queued", "ids")
    SESSION_FIELD_NUMBER: _ClassVar[int]
    PAGE_SIZE_FIELD_NUMBER: _ClassVar[int]
    PAGE_TOKEN_FIELD_NUMBER: _ClassVar[int]
    INCLUDE_QUEUED_FIELD_NUMBER: _ClassVar[int]
    IDS_FIELD_NUMBER: _ClassVar[int]
    session: str
    page_size: int
    page_token: str
    include_queued: bool
    ids: _containers.RepeatedScalarFieldContainer[int]
    def __init__(self, session: _Optional[str] = ..., page_size: _Optional[int] = ..., page_token: _Optional[str] = ..., include_queued: bool = ..., ids: _Optional[_Iterable[int]] = ...) -> None: ...

class ListPendingResponse(_message.Message):
    __slots__ = ("pending", "next_page_token", "holdups", "problem_number")
    PENDING_FIELD_NUMBER: _ClassVar[int]
    NEXT_PAGE_TOKEN_FIELD_NUMBER: _ClassVar[int]
    HOLDUPS_FIELD_NUMBER: _ClassVar[int]
    PROBLEM_NUMBER_FIELD_NUMBER: _ClassVar[int]
    pending: _containers.RepeatedCompositeFieldContainer[Pending]
    next_page_token: str
    holdups: _containers.RepeatedScalarFieldContainer[str]
    problem_number: int
    def __init__(self, pending: _Optional[_Iterable[_Union[Pending, _Mapping]]] = ..., next_page_token: _Optional[str] = ..., holdups: _Optional[_Iterable[str]] = ..., problem_number: _Optional[int] = ...) -> None: ...

class Pending(_message.Message):
    __slots__ = ("candidate", "worker", "asked_at", "attempts", "straggling", "other_workers", "problem_number")
    CANDIDATE_FIELD_NUMBER: _ClassVar[int]
    WORKER_FIELD_NUMBER: _ClassVar[int]
    ASKED_AT_FIELD_NUMBER: _ClassVar[int]
    ATTEMPTS_FIELD_NUMBER: _ClassVar[int]
    STRAGGLING_FIELD_NUMBER: _ClassVar[int]
    OTHER_WORKERS_FIELD_NUMBER: _ClassVar[int]
    PROBLEM_NUMBER_FIELD_NUMBER: _ClassVar[int]
    candidate: Candidate
    worker: str
    asked_at: float
    attempts: int
    straggling: bool
    other_workers: _containers.RepeatedScalarFieldContainer[str]
    problem_number: int
    def __init__(self, candidate: _Optional[_Union[Candidate, _Mapping]] = ..., worker: _Optional[str] = ..., asked_at: _Optional[float] = ..., attempts: _Optional[int] = ..., straggling: bool = ..., other_workers: _Optional[_Iterable[str]] = ..., problem_number: _Optional[int] = ...) -> None: ...

class ListWorkersRequest(_message.Message):
    __slots__ = ("session", "page_size", "page_token")
    SESSION_FIELD_NUMBER: _ClassVar[int]
    PAGE_SIZE_FIELD_NUMBER: _ClassVar[int]
    PAGE_TOKEN_FIELD_NUMBER: _ClassVar[int]
    session: str
    page_size: int
    page_token: str
    def __init__(self, session: _Optional[str] = ..., page_size: _Optional[int] = ..., page_token: _Optional[str] = ...) -> None: ...

class ListWorkersResponse(_message.Message):
    __slots__ = ("workers", "next_page_token")
    WORKERS_FIELD_NUMBER: _ClassVar[int]
    NEXT_PAGE_TOKEN_FIELD_NUMBER: _ClassVar[int]
    workers: _containers.RepeatedCompositeFieldContainer[Worker]
    next_page_token: str
    def __init__(self, workers: _Optional[_Iterable[_Union[Worker, _Mapping]]] = ..., next_page_token: _Optional[str] = ...) -> None: ...

class Worker(_message.Message):
    __slots__ = ("name", "evaluations", "failures", "pending", "seen_at", "set_aside")
    NAME_FIELD_NUMBER: _ClassVar[int]
    EVALUATIONS_FIELD_NUMBER: _ClassVar[int]
    FAILURES_FIELD_NUMBER: _ClassVar[int]
    PENDING_FIELD_NUMBER: _ClassVar[int]
    SEEN_AT_FIELD_NUMBER: _ClassVar[int]
    SET_ASIDE_FIELD_NUMBER: _ClassVar[int]
    name: str
    evaluations: int
    failures: int
    pending: int
    seen_at: float
    set_aside: str
    def __init__(self, name: _Optional[str] = ..., evaluations: _Optional[int] = ..., failures: _Optional[int] = ..., pending: _Optional[int] = ..., seen_at: _Optional[float] = ..., set_aside: _Optional[str] = ...) -> None: ...

class ListAlgorithmsRequest(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class ListAlgorithmsResponse(_message.Message):
    __slots__ = ("algorithms", "protocol_revision")
    ALGORITHMS_FIELD_NUMBER: _ClassVar[int]
    PROTOCOL_REVISION_FIELD_NUMBER: _ClassVar[int]
    algorithms: _containers.RepeatedCompositeFieldContainer[Algorithm]
    protocol_revision: int
    def __init__(self, algorithms: _Optional[_Iterable[_Union[Algorithm, _Mapping]]] = ..., protocol_revision: _Optional[int] = ...) -> None: ...

class Algorithm(_message.Message):
    __slots__ = ("name", "summary", "citation", "options", "takes_several_objectives")
    NAME_FIELD_NUMBER: _ClassVar[int]
    SUMMARY_FIELD_NUMBER: _ClassVar[int]
    CITATION_FIELD_NUMBER: _ClassVar[int]
    OPTIONS_FIELD_NUMBER: _ClassVar[int]
    TAKES_SEVERAL_OBJECTIVES_FIELD_NUMBER: _ClassVar[int]
    name: str
    summary: str
    citation: str
    options: _containers.RepeatedCompositeFieldContainer[Option]
    takes_several_objectives: bool
    def __init__(self, name: _Optional[str] = ..., summary: _Optional[str] = ..., citation: _Optional[str] = ..., options: _Optional[_Iterable[_Union[Option, _Mapping]]] = ..., takes_several_objectives: bool = ...) -> None: ...

class Option(_message.Message):
    __slots__ = ("name", "default_value", "description")
    NAME_FIELD_NUMBER: _ClassVar[int]
    DEFAULT_VALUE_FIELD_NUMBER: _ClassVar[int]
    DESCRIPTION_FIELD_NUMBER: _ClassVar[int]
    name: str
    default_value: str
    description: str
    def __init__(self, name: _Optional[str] = ..., default_value: _Optional[str] = ..., description: _Optional[str] = ...) -> None: ...
