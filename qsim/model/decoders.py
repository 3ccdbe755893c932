"""The decoders by name."""

from qsim.support.errors import InputError, one_of, whole_number

DECODERS = ("sets", "ml")
DEFAULT_BUDGET = 10**7  # steps of the maximum-likelihood search on one frame, or about half a second


def checked_budget(decoder: str | None, budget: float | None, iterations: int | None) -> int | None:
    """None stands for set passing alone."""
    if one_of("the decoder", decoder or "sets", DECODERS) == "sets":
        if budget is not None:
            raise InputError("--budget is for the search of --decoder ml; add that, or leave it out")
        return None
    if iterations is not None:
        raise InputError("--decoder ml goes on from the fixed point of set passing, so leave out --iterations")
    return DEFAULT_BUDGET if budget is None else whole_number("the budget", budget, 1, 2**60)
