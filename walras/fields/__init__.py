"""The vocabulary of scenario files."""

from walras.fields.horizon import Horizon, OutcomeSeries, Realised, is_plain, outcomes_in
from walras.fields.references import (
    OWN,
    AgentName,
    AnyAgentName,
    Context,
    EfficiencySeries,
    MarketName,
    NonNegativeSeries,
    Place,
    Series,
    SeriesFile,
    ShareSeries,
    TableKind,
    from_tables,
    join_place,
    split_place,
)
from walras.fields.spec import (
    Count,
    Efficiency,
    Kind,
    Name,
    NonNegative,
    Number,
    Positive,
    Seed,
    Share,
    Spec,
    about,
    as_list,
    check_name,
    counted,
    faults,
    require_whole,
)
