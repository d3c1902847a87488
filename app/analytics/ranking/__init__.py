"""Which candidate drivers explain a meter, in order, and how many of them are worth keeping."""

from app.analytics.ranking.selection import METHODS, Method, rank

__all__ = ["METHODS", "Method", "rank"]
