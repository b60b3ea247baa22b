"""Every function of Cerbos' CEL environment. Importing a family adds its functions to FUNCTIONS."""

from evaluator.languages.cerbos.cel.library import (  # noqa: F401
    arithmetic,
    conversions,
    encoders,
    formatting,
    hierarchy,
    lists,
    mathematics,
    network,
    paths,
    regex,
    sets,
    spiffe,
    strings,
    times,
)
from evaluator.languages.cerbos.cel.library.access import has_field, select
from evaluator.languages.cerbos.cel.library.comparison import equals
from evaluator.languages.cerbos.cel.library.costs import cost_of
from evaluator.languages.cerbos.cel.library.formatting import accepted_type_names
from evaluator.languages.cerbos.cel.library.maps import make_map, map_items, map_keys
from evaluator.languages.cerbos.cel.library.messages import as_message
from evaluator.languages.cerbos.cel.library.optionals import Optional
from evaluator.languages.cerbos.cel.library.outputs import to_output
from evaluator.languages.cerbos.cel.library.registry import (
    FUNCTIONS,
    RUNTIME_TYPES,
    CelFunction,
    Overload,
    no_overload,
    type_name,
)

TYPE_NAMES = {cel_type.name: cel_type for cel_type in RUNTIME_TYPES.values()}

__all__ = [
    "FUNCTIONS",
    "TYPE_NAMES",
    "CelFunction",
    "Optional",
    "Overload",
    "accepted_type_names",
    "as_message",
    "cost_of",
    "equals",
    "has_field",
    "make_map",
    "map_items",
    "map_keys",
    "no_overload",
    "select",
    "to_output",
    "type_name",
]
