"""Expressions, programs and their matrices, and models from gurobipy and Pyomo."""
