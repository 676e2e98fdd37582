"""The numbers that one set of field data gives."""

import math

from trophic.algebra.system import Floats
from trophic.presets.community_matrix import CommunityMatrix
from trophic.web.budget import Budget
from trophic.web.survey import Survey


def findings(
    survey: Survey, budget: Budget, matrix: CommunityMatrix | None
) -> dict[str, Floats | float]:
    """The quantities that have intervals when inputs are uncertain; NaN where not known."""
    return {
        "flux": budget.flux,
        "total": float(budget.flux.sum()),
        "carbon": budget.respired * (1 if survey.convention == "soil" else math.nan),
        "nitrogen": budget.nitrogen,
        "s_min": matrix.s_min(survey.loss, survey.kinds != "detritus") if matrix else math.nan,
        "return_time": -1 / matrix.leading.real if matrix and matrix.stable else math.nan,
    }
