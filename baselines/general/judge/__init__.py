"""What is feasible, what is better, and what is proven."""
