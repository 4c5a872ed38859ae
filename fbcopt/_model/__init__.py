"""The data that flows through a solve: Problem, Network, Program, Certificate, Solution."""
