"""The figures that the paper prints."""

CITATION = (
    "V. Lefkopoulos and M. Kamgarpour, Trajectory Planning Under Environmental Uncertainty "
    "With Finite-Sample Safety Guarantees, arXiv 2108.06250"
)
EXAMPLE_VIOLATION = 0.5
VIOLATIONS = {"ema": (0.048, 0.048), "mra": (0.01, 0.02), "sa": (0.0, 0.01)}  # of the walls
MERGE_COSTS = (3785.2, 1766.3)  # open and closed loop, of one run
