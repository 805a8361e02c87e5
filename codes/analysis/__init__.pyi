from .bounds import bound_lines, normal_approximation, union_bound
from .coefficients import search_zigzag
from .cone import (
    cover,
    fundamental_cone,
    is_pseudocodeword,
    minimal_pseudocodewords,
    pseudoweight,
    search_pseudocodewords,
)
from .cycles import cycle_counts, girth
from .density_evolution import Ensemble
from .description import describe
from .distance import minimum_distance
from .eigenvalues import expansion
from .ensemble_spectra import ensemble_spectrum
from .enumerators import weight_enumerator
from .equivalent import equivalent_matrices, weight_classes, with_redundant_checks
from .matrix_search import search_matrix
from .pseudocode import Pseudocode
from .rule_comparison import compare_rules
from .table_fit import fit_lookup_tables
from .trapping import TrappingSet, stopping_sets, trapping_sets

__all__ = [
    "Ensemble",
    "Pseudocode",
    "TrappingSet",
    "bound_lines",
    "compare_rules",
    "cover",
    "cycle_counts",
    "describe",
    "ensemble_spectrum",
    "equivalent_matrices",
    "expansion",
    "fit_lookup_tables",
    "fundamental_cone",
    "girth",
    "is_pseudocodeword",
    "minimal_pseudocodewords",
    "minimum_distance",
    "normal_approximation",
    "pseudoweight",
    "search_matrix",
    "search_pseudocodewords",
    "search_zigzag",
    "stopping_sets",
    "trapping_sets",
    "union_bound",
    "weight_classes",
    "weight_enumerator",
    "with_redundant_checks",
]
