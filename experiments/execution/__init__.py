"""Running a scheme somewhere else: workers, the time limit, and sending a user's code."""
