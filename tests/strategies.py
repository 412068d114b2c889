"""Problems for property-based tests, the wrong models among them."""

from helpers import keywords
from hypothesis import strategies as st


@st.composite
def problems(draw):
    """An environment's keywords, with a drift or a fold in most."""
    drawn = draw(keywords) | {"drift": draw(st.sampled_from([0, 0.1, 3]))}
    if drawn["covariates"] in ("uniform", "two_point", "margin"):
        drawn["fold"] = draw(st.sampled_from([0, 0.25, 1]))
    return drawn
