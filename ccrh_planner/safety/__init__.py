"""The verifier, the guard and the watchdogs. None of them trusts how a plan was made."""
