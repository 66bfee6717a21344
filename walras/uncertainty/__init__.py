"""Outcomes from data: sampling, clustering and reduction."""
