"""The likelihood of every model, and its maximisation. Private: use the estimators.

``_terms`` holds the one density from which all models are mixed, and ``_model`` the mixtures.
``_search`` finds their maxima, with ``_newton`` from the ``_starts``; ``_errors`` their errors.
All work on weighted points in standardised units. The formulas are in docs/mathematics.md.
"""
