"""What is feasible, what is better, and what is proven. docs/proofs.md has the definitions.

Nothing here knows a solver or a scale. In the order for reading:

tolerances   the table of every number that a decision rests on
intervals    arithmetic that rounds outward
as_written   a point's rows, in the order in which the user wrote their terms
points       feasible, and better
boxes        the box that the rows and the best value imply
slopes       gradients, in intervals
tangents     the bound that multipliers give
regions      a part of the problem with its bound, and a tree of them
ledger       the best point, the best bound, and the status
claims       the verdict on a point, on a value, and on "no solution"
"""
